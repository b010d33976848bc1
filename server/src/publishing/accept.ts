import type { AddressPolicy } from '../access/address-policy';
import type { SecretBox } from '../access/secret-box';
import type { RouteRequest } from '../http/route';
import { Batcher } from '../platform/runtime/batcher';
import type { Config } from '../platform/config/config';
import { invalid, Refusal, Unavailable, type Violation } from '../platform/errors';
import type { Logger } from '../platform/runtime/logger';
import type { Metrics } from '../platform/runtime/metrics';
import { actingModule } from '../access/acting-module';
import type { Registry } from '../registry/registry';
import type { Tenant } from '../registry/tenant';
import { toAcceptedEvent } from './accepted-event';
import { shareOf } from '../event/batch-share';
import type { PayloadSchemas } from '../registry/payload-schema';
import type { Event } from '../event/schemas';
import type { AcceptedEvent, Ingest, Transport } from '../event/transport';

export interface AcceptParts {
  config: Config;
  registry: Registry;
  transport: Transport;
  ingest: Ingest;
  payloadSchemas: PayloadSchemas;
  addressPolicy: AddressPolicy;
  secrets: SecretBox;
  metrics: Metrics;
  logger: Logger;
}

/** Where an event stands in its request, as the start of a property's path. */
export type Place = (index: number) => string;

const share = shareOf({ count: 400, bytes: 4 * 1024 * 1024 });
const ANSWER_WITHIN_MS = 4500;

/** The first step of the pipeline: checks events, and resolves once they are durable. */
export class Accept {
  private readonly accepted: Batcher<AcceptedEvent[]>;
  private readonly refused: Batcher<AcceptedEvent[]>;

  constructor(private readonly parts: AcceptParts) {
    this.accepted = new Batcher({
      // Under load, the publishers that were just answered are about to send again. Waiting for
      // half of them makes two batches that take turns: one is read while the other is stored.
      linger: (answered, waiting) =>
        answered >= 8 ? { ms: 3, items: (answered + waiting) / 2 } : undefined,
      share,
      write(requests) {
        const events = requests.flat();
        const now = Date.now();
        for (const event of events) event.publishedAt = now;
        return parts.transport.send(events);
      },
    });
    this.refused = new Batcher({
      share,
      write: (requests) => parts.ingest(requests.flat()),
    });
  }

  /** All of the events or none of them. It empties the list. */
  publish(request: RouteRequest, events: Event[], place: Place): Promise<void> {
    return new Promise((resolve, reject) => {
      const work = this.accept(request, events, place);
      const deadline = setTimeout(() => {
        request.holdBody(work);
        reject(
          new Unavailable('The event was not stored in time: send it again, with the same id'),
        );
      }, ANSWER_WITHIN_MS);
      work.then(resolve, reject).finally(() => clearTimeout(deadline));
    });
  }

  async drain(): Promise<void> {
    await Promise.all([this.accepted.drain(), this.refused.drain()]);
  }

  private async accept(request: RouteRequest, events: Event[], place: Place): Promise<void> {
    const { registry, metrics, logger } = this.parts;
    const started = performance.now();
    const undeclared = (tenant: Tenant | undefined): number =>
      events.findIndex(({ eventType, eventMetadata }) => {
        const publisher = actingModule(request.caller, eventMetadata.publishedBy);
        return !tenant?.mayPublish(publisher, eventType);
      });

    let tenant = registry.cached(request.tenant);
    if (undeclared(tenant) >= 0) {
      tenant = await registry.find(request.tenant);
      const index = undeclared(tenant);
      const event = events[index];
      if (event) {
        const reason = `${event.eventMetadata.publishedBy} is not registered as PUBLISHER for event type ${event.eventType}`;
        if (tenant) await this.keepRefused(this.read(request, tenant, event, place(index)), reason);
        throw new Refusal(400, place(index).replace(/\.$/, ': ') + reason);
      }
    }
    if (!tenant || events.length === 0) return;

    const known = tenant;
    // A batch's list is the request's own. Emptied, it keeps no text beside the bytes while they wait.
    const accepted = events
      .splice(0)
      .map((event, index) => this.read(request, known, event, place(index)));
    if (tenant.schemas.size > 0) await this.checkPayloads(tenant, accepted, place);
    await this.accepted.add(accepted);

    metrics.published.inc(accepted.length);
    metrics.publishLatency.observe((performance.now() - started) / 1000);
    if (!logger.debugging) return;
    for (const event of accepted)
      logger.debug(`Accepted ${event.eventType} event`, logFields(event));
  }

  private read(request: RouteRequest, tenant: Tenant, event: Event, at: string): AcceptedEvent {
    return toAcceptedEvent({ request, tenant, event, at }, this.parts);
  }

  private async checkPayloads(
    tenant: Tenant,
    events: AcceptedEvent[],
    place: Place,
  ): Promise<void> {
    const found = await Promise.all(
      events.map(async ({ eventType, payload }): Promise<Violation[]> => {
        const schema = tenant.schemas.get(eventType);
        return schema ? this.parts.payloadSchemas.validate(schema, payload.toString()) : [];
      }),
    );
    const index = found.findIndex((violations) => violations.length > 0);
    const event = events[index];
    if (!event) return;
    await this.keepRefused(event, `The payload does not match the schema of ${event.eventType}`);
    const path = (key: string): string =>
      `${place(index)}eventPayload${/^(\[|$)/.test(key) ? '' : '.'}${key}`;
    throw invalid(...(found[index] ?? []).map((one) => ({ ...one, key: path(one.key) })));
  }

  /** The history shows a refusal too, if it can: the caller gets the same answer without it. */
  private async keepRefused(event: AcceptedEvent, refusal: string): Promise<void> {
    this.parts.logger.warn(`Refused an event: ${refusal}`, logFields(event));
    await this.refused.add([{ ...event, refusal }]).catch((error: unknown) => {
      if (!(error instanceof Unavailable)) throw error;
    });
  }
}

function logFields({ tenant, id, requestId }: AcceptedEvent): Record<string, string | undefined> {
  return { tenant, eventId: id, requestId };
}
