import { raw, type Request, type Response } from 'express';
import { PubSubError } from '../errors';
import { encodePayload } from '../payload';
import type { SubscriptionDefinition } from '../types';

export interface Delivery {
  eventType: string;
  /** The same on every attempt. mod-pubsub does not send it. */
  eventId: string | undefined;
  tenant: string;
  /** Counts from 1. */
  attempt: number;
  /** The payload's exact bytes. */
  body: Buffer;
  request: Request;
}

/** The limit is the largest event that the service can be set to accept. */
const rawParser = raw({ type: () => true, limit: '16mb' });

function readBody(request: Request, response: Response): Promise<void> {
  return new Promise((resolve, reject) => {
    // eslint-disable-next-line @typescript-eslint/no-unsafe-class-instance-assignment -- Express extends it
    rawParser(request, response, (error?: Error) => (error ? reject(error) : resolve()));
  });
}

/**
 * Undefined for a request that is not a delivery. mod-pubsub sends no event type, so for it the
 * type is found by the path.
 */
export function eventTypeOf(
  request: Request,
  subscriptions: SubscriptionDefinition[],
): string | undefined {
  if (request.method !== 'POST') return undefined;
  const named = request.get('x-event-type');
  if (named) return named;
  const matches = subscriptions.filter(
    ({ callbackAddress }) => callbackAddress === request.originalUrl,
  );
  return matches.length === 1 ? matches[0]?.eventType : undefined;
}

export async function readDelivery(
  request: Request,
  response: Response,
  { eventType, signed }: { eventType: string; signed: boolean },
): Promise<Delivery> {
  const readEarlier = request.readableEnded;
  if (!readEarlier) await readBody(request, response);
  return {
    eventType,
    eventId: request.get('webhook-id'),
    tenant: request.get('x-okapi-tenant')?.toLowerCase() ?? '',
    attempt: Number(request.get('x-delivery-attempt') ?? 1),
    body: bodyOf(request, readEarlier, signed),
    request,
  };
}

function bodyOf(
  request: Request & { rawBody?: unknown },
  readEarlier: boolean,
  signed: boolean,
): Buffer {
  const parsed: unknown = request.body;
  if (Buffer.isBuffer(parsed)) return parsed;
  if (Buffer.isBuffer(request.rawBody)) return request.rawBody;
  if (!readEarlier || request.get('content-length') === '0') return Buffer.alloc(0);
  if (!signed) return Buffer.from(encodePayload(parsed) ?? '');
  throw new PubSubError(
    'A body parser has read this delivery, so its signature cannot be checked. ' +
      'Mount the subscriber router before express.json(), or keep the bytes in request.rawBody',
  );
}
