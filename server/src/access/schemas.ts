import { Type, type Static } from '@sinclair/typebox';
import { DateInput, Fields, ModuleId, Name, NextCursor, Timestamp, Uuid } from '../http/fields';

export const KeyRequest = Fields(
  {
    name: Name,
    permissions: Type.Array(Name, {
      maxItems: 200,
      description: 'Permissions of routes. One that ends in * stands for all that begin so.',
    }),
    moduleId: Type.Optional(ModuleId),
    expiresAt: Type.Optional(DateInput),
  },
  'KeyRequest',
);
export type KeyRequest = Static<typeof KeyRequest>;

export const IssuedKey = Fields({ id: Uuid, key: Type.String() }, 'IssuedKey');

export const KeyView = Fields(
  {
    id: Uuid,
    name: Type.String(),
    permissions: Type.Array(Type.String()),
    moduleId: Type.Optional(Type.String({ description: 'Without a version' })),
    createdAt: Timestamp,
    expiresAt: Type.Optional(Timestamp),
  },
  'ApiKey',
);
export type KeyView = Static<typeof KeyView>;

export const KeyPage = Fields({ keys: Type.Array(KeyView), ...NextCursor });
