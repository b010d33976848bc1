import { randomUUID } from 'node:crypto';
import { Type, type Static } from '@sinclair/typebox';
import type { CloudEventAttributes } from '../event/cloud-event';
import { DeliverAt, type Event } from '../event/schemas';
import { EventTypeName, Fields, Payload, Text, Uuid } from '../http/fields';
import { readIdempotencyKey } from '../http/idempotency-key';
import type { RouteRequest } from '../http/route';
import { stableUuid } from '../platform/stable-uuid';

/** Stands where the history names an event's publisher, unless the caller's key acts for a module. */
const PLAIN_PUBLISHER = 'api';

/** An event that is sent without a declaration. */
export const PlainEvent = Fields(
  {
    eventType: EventTypeName,
    payload: Payload,
    id: Type.Optional(Uuid),
    orderingKey: Type.Optional(Text(256)),
    correlationId: Type.Optional(Text(256)),
    deliverAt: Type.Optional(DeliverAt),
  },
  'PlainEvent',
);
export type PlainEvent = Static<typeof PlainEvent>;

/** One that came as a CloudEvent keeps its attributes. */
export type SentEvent = PlainEvent & { cloudEvent?: CloudEventAttributes };

export const PlainEventBatch = Fields({ events: Type.Array(PlainEvent) }, 'PlainEventBatch');

/**
 * The events in the one form that the pipeline has, which every release reads from Kafka. With an
 * Idempotency-Key, an event without an id gets one from the key and its place in the request.
 */
export function toEvents({ tenant, caller, headers }: RouteRequest, plain: SentEvent[]): Event[] {
  const key = readIdempotencyKey(headers);
  const publishedBy = caller.moduleName ?? PLAIN_PUBLISHER;
  return plain.map(({ id, eventType, payload, ...given }, index) => ({
    id: id ?? (key === undefined ? randomUUID() : stableUuid(tenant, index, key)),
    eventType,
    eventMetadata: {
      tenantId: tenant,
      eventTTL: 1,
      publishedBy,
      orderingKey: given.orderingKey,
      correlationId: given.correlationId,
      deliverAt: given.deliverAt,
      cloudEvent: given.cloudEvent,
    },
    eventPayload: payload,
  }));
}
