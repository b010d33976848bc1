import {
  Router,
  type NextFunction,
  type Request,
  type RequestHandler,
  type Response,
} from 'express';
import { matchesType, type AnyEvents, type PatternOf, type PayloadOf } from '../payload';
import { BatchRunner, isBatch } from '../receiver/batch';
import { runHandler, type EventHandler as AnyEventHandler } from '../receiver/delivery';
import { noHandler, Verifier, type ReceiverOptions, type Reply } from '../receiver/verifier';
import { answer } from './answer';
import { asOwnRequest } from './batched-event';
import { readBody, type Delivery } from './delivery';

export type RouterOptions = ReceiverOptions<Request>;

/** Returning acknowledges the event. Throwing has it sent again, unless it is a `Reject`. */
export type EventHandler<Payload = unknown> = AnyEventHandler<Payload, Request>;

/** The map of the event types that start with `Prefix`, under the rest of their names. */
type Under<Events, Prefix extends string> = Prefix extends `/${string}`
  ? Events
  : string extends keyof Events
    ? Events
    : {
        [
          Type in keyof Events as Type extends `${Prefix}${infer Rest}` ? Rest : never
        ]: Events[Type];
      };

/** An Express router that sees only verified deliveries. `use` takes ordinary middleware. */
export interface SubscriberRouter<Events = AnyEvents> extends Router {
  /** The first handler whose type or pattern matches gets the event. */
  on<Pattern extends PatternOf<Events>>(
    eventType: Pattern,
    handler: EventHandler<PayloadOf<Events, Pattern>>,
  ): this;
  /** A router of its own for a path (`/loans`) or for the types with a prefix (`loan.`). */
  nest<Prefix extends string>(prefix: Prefix): SubscriberRouter<Under<Events, Prefix>>;
}

/** What a router shares with those nested in it. */
interface SharedState {
  deliveries: WeakMap<Request, Delivery>;
  verifier: Verifier<Request>;
}

export function subscriberRouter<Events extends object = AnyEvents>(
  options: RouterOptions,
): SubscriberRouter<Events> {
  const verifier = new Verifier(options);
  const shared: SharedState = { deliveries: new WeakMap(), verifier };
  const batches = new BatchRunner();
  const router = eventRouter<Events>(shared, '', async (request, response, next) => {
    if (shared.deliveries.has(request)) next();
    else if (isBatch(request)) answer(response, await takeBatch(request, response));
    else await admit(request, response, next);
  });

  async function takeBatch(request: Request, response: Response): Promise<Reply> {
    try {
      const body = await readBody(request, response, verifier.checksSignatures);
      const deliveries = await verifier.verifyBatch(request.headers, { body, request });
      return await batches.run(deliveries, request.originalUrl, (one) => route(one, response));
    } catch (error) {
      return verifier.refusal(error, request);
    }
  }

  /** Each event of a batch passes through the router, and so through its middleware. */
  function route(delivery: Delivery, wholeResponse: Response): Promise<Reply> {
    return new Promise((resolve) => {
      const { request, response } = asOwnRequest(delivery, wholeResponse, resolve);
      shared.deliveries.set(request, { ...delivery, request });
      router(request, response, (error?: unknown) =>
        resolve(error ? verifier.failure(error, request) : noHandler(delivery.eventType)),
      );
    });
  }

  async function admit(request: Request, response: Response, next: NextFunction): Promise<void> {
    const { method, originalUrl: url, headers } = request;
    const eventType = verifier.eventTypeOf({ method, url, headers });
    if (eventType === undefined) {
      next('router');
      return;
    }
    try {
      const body = await readBody(request, response, verifier.checksSignatures);
      shared.deliveries.set(request, await verifier.verify(headers, { eventType, body, request }));
      next();
    } catch (error) {
      answer(response, verifier.refusal(error, request));
    }
  }
  return router;
}

function eventRouter<Events>(
  shared: SharedState,
  typePrefix: string,
  gate: RequestHandler,
): SubscriberRouter<Events> {
  const plain = Router().use(gate);
  const deliveryOf = (request: Request, pattern: string): Delivery | undefined => {
    const delivery = shared.deliveries.get(request);
    return delivery && matchesType(pattern, delivery.eventType) ? delivery : undefined;
  };

  const router: SubscriberRouter<Events> = Object.assign(plain, {
    on<Payload>(eventType: string, handler: EventHandler<Payload>) {
      plain.use(async (request, response, next) => {
        const delivery = deliveryOf(request, typePrefix + eventType);
        if (!delivery) {
          next();
          return;
        }
        try {
          await runHandler(handler, delivery);
          if (!response.headersSent) response.status(204).end();
        } catch (error) {
          answer(response, shared.verifier.failure(error, request));
        }
      });
      return router;
    },
    nest<Prefix extends string>(prefix: Prefix) {
      const byPath = prefix.startsWith('/');
      const types = byPath ? typePrefix : typePrefix + prefix;
      const nested = eventRouter<Under<Events, Prefix>>(
        shared,
        types,
        (request, _response, next) => (deliveryOf(request, `${types}*`) ? next() : next('router')),
      );
      plain.use(byPath ? prefix : '/', nested);
      return nested;
    },
  });
  return router;
}
