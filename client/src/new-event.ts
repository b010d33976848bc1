import { randomUUID } from 'node:crypto';
import { encodePayload, type AnyEvents, type TypeOf } from './payload';
import type { Event, EventMetadata } from './types';

export interface EventOptions extends Partial<Omit<EventMetadata, 'tenantId' | 'publishedBy'>> {
  /** A random UUID if absent. Give your own to make publishing again harmless. */
  id?: string;
}

export interface SendOptions {
  /** W3C trace context, which is passed on to the subscribers. */
  traceparent?: string;
  signal?: AbortSignal;
}

/** One event of a batch. */
export type BatchEvent<Events = AnyEvents> = {
  [Type in TypeOf<Events>]: EventOptions & { eventType: Type } & (undefined extends Events[Type]
      ? { payload?: Events[Type] }
      : { payload: Events[Type] });
}[TypeOf<Events>];

/** Adds only what mod-pubsub requires, since it refuses a field that it does not know. */
export function newEvent(
  { eventType, payload, ...options }: EventOptions & { eventType: string; payload?: unknown },
  origin: Pick<EventMetadata, 'tenantId' | 'publishedBy'>,
): Event {
  const { id = randomUUID(), eventTTL = 1, ...metadata } = options;
  return {
    id,
    eventType,
    eventMetadata: { ...metadata, ...origin, eventTTL },
    eventPayload: encodePayload(payload),
  };
}
