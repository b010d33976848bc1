import { Type, type Static } from '@sinclair/typebox';
import { withAlternatives } from '../http/alternatives';
import {
  DateInput,
  Fields,
  ModuleId,
  Name,
  NextCursor,
  OneOf,
  Timestamp,
  Uuid,
} from '../http/fields';
import { ROLES } from './roles';

export const KeyRequest = withAlternatives(
  Fields(
    {
      name: Name,
      role: Type.Optional(OneOf(...ROLES)),
      permissions: Type.Optional(
        Type.Array(Name, {
          maxItems: 200,
          description:
            'In place of a role: permissions of routes. One that ends in * stands for all that begin so.',
        }),
      ),
      allTenants: Type.Optional(
        Type.Boolean({
          description: 'It works in every tenant. Only the admin key may ask for this.',
        }),
      ),
      moduleId: Type.Optional(ModuleId),
      expiresAt: Type.Optional(DateInput),
    },
    'KeyRequest',
  ),
  ['role'],
  ['permissions'],
);
export type KeyRequest = Static<typeof KeyRequest>;

export const IssuedKey = Fields({ id: Uuid, key: Type.String() }, 'IssuedKey');

export const KeyView = Fields(
  {
    id: Uuid,
    name: Type.String(),
    role: Type.Optional(OneOf(...ROLES)),
    permissions: Type.Array(Type.String()),
    allTenants: Type.Optional(Type.Boolean()),
    moduleId: Type.Optional(Type.String({ description: 'Without a version' })),
    createdAt: Timestamp,
    expiresAt: Type.Optional(Timestamp),
  },
  'ApiKey',
);
export type KeyView = Static<typeof KeyView>;

export const KeyPage = Fields({ keys: Type.Array(KeyView), ...NextCursor });
