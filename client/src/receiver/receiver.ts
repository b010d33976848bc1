import { matchesType, type AnyEvents, type PatternOf, type PayloadOf } from '../payload';
import { BatchRunner, isBatch } from './batch';
import { readRawBody, type RawBody } from './body';
import { runHandler, type Delivery, type EventHandler } from './delivery';
import {
  noHandler,
  textReply,
  Verifier,
  type ReceiverOptions,
  type Reply,
  type RequestHead,
} from './verifier';

export interface Incoming<Request = unknown> extends RequestHead {
  /** A function is told whether the exact bytes are needed, as they are to check a signature. */
  body: RawBody | ((exact: boolean) => RawBody);
  /** The framework's own request, which is passed on to the handler. */
  request?: Request;
}

/** Verifies deliveries and gives each to its handler, without any framework. */
export class Receiver<Events extends object = AnyEvents, Request = unknown> {
  readonly #verifier: Verifier<Request>;
  readonly #batches = new BatchRunner();
  readonly #routes: { pattern: string; handler: EventHandler<never, Request> }[] = [];

  constructor(options: ReceiverOptions<Request>) {
    this.#verifier = new Verifier(options);
  }

  /** The first handler whose type or pattern matches gets the event. */
  on<Pattern extends PatternOf<Events>>(
    eventType: Pattern,
    handler: EventHandler<PayloadOf<Events, Pattern>, Request>,
  ): this {
    this.#routes.push({ pattern: eventType, handler });
    return this;
  }

  /** Takes one request, and says what to answer. It never rejects. */
  async handle(incoming: Incoming<Request>): Promise<Reply> {
    const verifier = this.#verifier;
    // It is absent only for a caller that has no request of its own, and so no type for one.
    const request = incoming.request as Request;
    const { headers, url, body: given } = incoming;
    const read = (): Promise<Buffer> =>
      readRawBody(typeof given === 'function' ? given(verifier.checksSignatures) : given);
    try {
      if (isBatch(incoming)) {
        const deliveries = await verifier.verifyBatch(headers, { body: await read(), request });
        return await this.#batches.run(deliveries, url, (one) => this.#dispatch(one));
      }
      const eventType = verifier.eventTypeOf(incoming);
      if (eventType === undefined) return notADelivery(incoming);
      const body = await read();
      return await this.#dispatch(await verifier.verify(headers, { eventType, body, request }));
    } catch (error) {
      return verifier.refusal(error, request);
    }
  }

  async #dispatch(delivery: Delivery<Request>): Promise<Reply> {
    const { eventType } = delivery;
    const route = this.#routes.find(({ pattern }) => matchesType(pattern, eventType));
    if (!route) return noHandler(eventType);
    try {
      await runHandler(route.handler, delivery);
      return { status: 204, headers: {} };
    } catch (error) {
      return this.#verifier.failure(error, delivery.request);
    }
  }
}

function notADelivery({ method = 'POST' }: RequestHead): Reply {
  if (method === 'POST')
    return textReply(400, 'This is no delivery: it has no X-Event-Type header');
  const reply = textReply(405, 'This address takes deliveries, which come by POST');
  return { ...reply, headers: { ...reply.headers, allow: 'POST' } };
}
