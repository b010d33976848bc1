import { Type, type Static } from '@sinclair/typebox';
import { DateInput, EventTypeName, Fields, Minutes, Name, Text, Uuid } from '../http/fields';
import { CallbackAddress } from '../registry/schemas';

const { Optional } = Type;

export const MAX_BATCH_EVENTS = 1000;

export const EventMetadata = Fields(
  {
    tenantId: Text(256),
    eventTTL: Minutes,
    publishedBy: Name,
    correlationId: Optional(Text(256)),
    originalEventId: Optional(Text(256)),
    createdBy: Optional(Text(256)),
    createdDate: Optional(DateInput),
    publishedDate: Optional(DateInput),
    orderingKey: Optional(Text(256)),
    publisherCallback: Optional(
      Fields({ endpoint: Optional(CallbackAddress), eventType: Optional(EventTypeName) }),
    ),
  },
  'EventMetadata',
);
export type EventMetadata = Static<typeof EventMetadata>;

export const Event = Fields(
  {
    id: Uuid,
    eventType: EventTypeName,
    eventMetadata: EventMetadata,
    eventPayload: Optional(
      Type.String({
        format: 'unicode',
        writeOnly: true,
        description:
          'Any text. In a request, also a JSON object or array: its source text is kept.',
      }),
    ),
  },
  'Event',
);
export type Event = Static<typeof Event>;

export const EventBatch = Fields({ events: Type.Array(Event) }, 'EventBatch');
