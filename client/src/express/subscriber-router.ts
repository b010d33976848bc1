import {
  Router,
  type NextFunction,
  type Request,
  type RequestHandler,
  type Response,
} from 'express';
import { readDescriptor, type DescriptorSource } from '../descriptor';
import { PubSubError, SignatureError } from '../errors';
import {
  decodePayload,
  matchesType,
  type AnyEvents,
  type PatternOf,
  type PayloadOf,
} from '../payload';
import { answerError } from './answer';
import { eventTypeOf, readDelivery, type Delivery } from './delivery';
import { signatureCheck, type SecretSource } from './secrets';

export interface RouterOptions {
  /** What signatures are checked with. `false` takes unsigned deliveries, as behind Okapi. */
  secrets: SecretSource | false;
  /** For mod-pubsub, which sends no event type: the type is then found by the callback's path. */
  descriptor?: DescriptorSource;
  /** Told of each error that becomes a retry. `console.error` if absent. */
  onError?: (error: unknown, request: Request) => void;
}

/** Returning acknowledges the event. Throwing has it sent again. */
export type EventHandler<Payload = unknown> = (payload: Payload, delivery: Delivery) => unknown;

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
  fail(error: unknown, request: Request, response: Response): void;
}

export function subscriberRouter<Events extends object = AnyEvents>(
  options: RouterOptions,
): SubscriberRouter<Events> {
  const { secrets, descriptor, onError = (error): void => console.error(error) } = options;
  // An unset variable must not turn the check off.
  if (secrets !== false && !(secrets as SecretSource | undefined)) {
    throw new PubSubError('secrets must be set: a secret, a PubSubClient, or false for no check');
  }
  const check = secrets === false ? undefined : signatureCheck(secrets);
  const subscriptions = descriptor ? readDescriptor(descriptor).subscriptions : [];
  const shared: SharedState = {
    deliveries: new WeakMap(),
    fail(error, request, response) {
      answerError(response, 500, error);
      onError(error, request);
    },
  };

  async function admit(request: Request, response: Response, next: NextFunction): Promise<void> {
    const eventType = eventTypeOf(request, subscriptions);
    if (eventType === undefined) {
      next('router');
      return;
    }
    try {
      const delivery = await readDelivery(request, response, { eventType, signed: !!check });
      await check?.(delivery);
      shared.deliveries.set(request, delivery);
      next();
    } catch (error) {
      if (error instanceof SignatureError) answerError(response, 401, error);
      else shared.fail(error, request, response);
    }
  }
  return eventRouter(shared, '', admit);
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
          // The type map is only the caller's claim about the payloads. A payload schema can
          // enforce it.
          await handler(decodePayload(delivery.body.toString()) as Payload, delivery);
          if (!response.headersSent) response.status(204).end();
        } catch (error) {
          shared.fail(error, request, response);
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
