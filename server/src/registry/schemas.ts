import { Type, type Static } from '@sinclair/typebox';
import {
  CallbackAddress,
  Count,
  Duration,
  EventTypeName,
  EventTypePattern,
  Fields,
  Minutes,
  ModuleId,
  Name,
  OneOf,
  Text,
  Timestamp,
  Uuid,
} from '../http/fields';
import { HIDDEN } from './callback';

export const EventDescriptor = Fields(
  {
    eventType: EventTypeName,
    description: Type.Optional(Text(2048)),
    eventTTL: Minutes,
    signed: Type.Optional(Type.Boolean()),
    tmp: Type.Optional(Type.Boolean()),
  },
  'EventDescriptor',
);
export type EventDescriptor = Static<typeof EventDescriptor>;

export const PublisherDescriptor = Fields(
  { moduleId: ModuleId, eventDescriptors: Type.Array(EventDescriptor, { maxItems: 1000 }) },
  'PublisherDescriptor',
);

/** The 400 for a publisher whose descriptors are not the registered ones. */
export const DescriptorErrors = Fields(
  { errors: Type.Array(Fields({ message: Type.String() })), total_records: Count },
  'DescriptorErrors',
);

const FilterValue = Type.Unsafe<string | number | boolean | null>({
  type: ['string', 'number', 'boolean', 'null'],
  format: 'text',
  maxLength: 2048,
  // Past these, neighbouring integers are read as one number, and would match each other.
  minimum: Number.MIN_SAFE_INTEGER,
  maximum: Number.MAX_SAFE_INTEGER,
});

/** Each path into the payload, with the values that it may have. */
export const Filter = Type.Unsafe<Record<string, Static<typeof FilterValue>[]>>({
  type: 'object',
  propertyNames: Name,
  additionalProperties: Type.Array(FilterValue, { minItems: 1, maxItems: 1000 }),
  maxProperties: 50,
});
export type Filter = Static<typeof Filter>;

const HeaderValues = Type.Unsafe<Record<string, string>>({
  type: 'object',
  additionalProperties: Type.String({ maxLength: 4096, writeOnly: true }),
  maxProperties: 50,
});

const Mode = OneOf('push', 'pull');
const State = OneOf('active', 'paused', 'disabled');
const RetrySchedule = Type.Array(Duration, { maxItems: 100 });
const Concurrency = Type.Integer({ minimum: 1, maximum: 1000 });
const RateLimit = Type.Number({ minimum: 0.001, maximum: 1_000_000 });

const options = {
  callbackAddress: Type.Optional(CallbackAddress),
  mode: Type.Optional(Mode),
  filter: Type.Optional(Filter),
  ordered: Type.Optional(Type.Boolean()),
  retrySchedule: Type.Optional(RetrySchedule),
  timeout: Type.Optional(Duration),
  concurrency: Type.Optional(Concurrency),
  rateLimit: Type.Optional(RateLimit),
  headers: Type.Optional(HeaderValues),
  disableAfter: Type.Optional(Duration),
};

export const SubscriptionDefinition = Fields(
  { eventType: EventTypePattern, ...options },
  'SubscriptionDefinition',
);
export type SubscriptionDefinition = Static<typeof SubscriptionDefinition>;

export const SubscriberDescriptor = Fields(
  {
    moduleId: ModuleId,
    subscriptionDefinitions: Type.Array(SubscriptionDefinition, { maxItems: 1000 }),
  },
  'SubscriberDescriptor',
);

export type SubscriberDescriptorBody = Static<typeof SubscriberDescriptor>;

/** Read as a `patch`: a property that is null passes validation and puts its option back to the default. */
export const SubscriptionPatch = Fields(
  { ...options, state: Type.Optional(State) },
  'SubscriptionPatch',
);
export type SubscriptionPatch = {
  [Option in keyof Static<typeof SubscriptionPatch>]:
    Static<typeof SubscriptionPatch>[Option] | null;
};

export const ModuleRole = OneOf('PUBLISHER', 'SUBSCRIBER');

export const MessagingModule = Fields(
  {
    id: Uuid,
    eventType: Type.String(),
    moduleId: Type.String(),
    tenantId: Type.String(),
    moduleRole: ModuleRole,
    activated: Type.Boolean(),
    subscriberCallback: Type.String(),
  },
  'MessagingModule',
);
export type MessagingModule = Static<typeof MessagingModule>;

export const Backlog = Fields({
  pending: Count,
  dead: Count,
  oldestPendingAt: Type.Optional(Timestamp),
});
export type Backlog = Static<typeof Backlog>;

/** A subscription as callers see it: defaults filled in, header values and URL passwords hidden. */
export const SubscriptionView = Fields(
  {
    id: Uuid,
    eventType: Type.String(),
    moduleId: Type.String(),
    callbackAddress: Type.Optional(Type.String()),
    mode: Mode,
    filter: Type.Optional(Filter),
    ordered: Type.Boolean(),
    retrySchedule: Type.Array(Duration),
    timeout: Duration,
    concurrency: Concurrency,
    rateLimit: Type.Optional(RateLimit),
    headers: Type.Optional(Type.Record(Type.String(), Type.Literal(HIDDEN))),
    disableAfter: Type.Optional(Duration),
    state: State,
    circuit: OneOf('closed', 'open'),
    /** Why the latest attempt failed, until one succeeds. */
    lastError: Type.Optional(Type.String()),
    backlog: Backlog,
  },
  'Subscription',
);
export type SubscriptionView = Static<typeof SubscriptionView>;

/** Who publishes and who receives one event type in the tenant. */
export const Topology = Fields({
  eventTypes: Type.Array(
    Fields({
      descriptor: EventDescriptor,
      hasSchema: Type.Boolean(),
      publishers: Type.Array(Type.String()),
      subscribers: Type.Array(Fields({ subscriptionId: Uuid, moduleId: Type.String() })),
    }),
  ),
});
export type Topology = Static<typeof Topology>;
