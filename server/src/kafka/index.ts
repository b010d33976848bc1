import type { Admin } from 'kafkajs';
import type { Config } from '../platform/config/config';
import type { Queryable } from '../platform/database/database';
import { Refusal, Unavailable } from '../platform/errors';
import type { PartState } from '../platform/runtime/health';
import type { Logger } from '../platform/runtime/logger';
import type { Metrics } from '../platform/runtime/metrics';
import type { AcceptedEvent, Ingest, Transport } from '../event/transport';
import { Chores } from './chores';
import { clientFactory } from './client';
import { Consumers } from './consumers';
import { describeFailure, KafkaRefusal } from './failures';
import { Intake } from './intake';
import { Link } from './link';
import { Monitor } from './monitor';
import { Producer } from './producer';
import { Quarantine } from './quarantine';
import { readSecurity } from './security';
import { Topics } from './topics';
import { within } from './waiting';

// A publisher is answered within 5 s, so Kafka must leave time for the fallback.
const SEND_LIMIT_MS = 4200;
const KAFKA_SHARE_MS = 3000;
const WARNING_INTERVAL_MS = 60_000;

export interface KafkaTransportOptions {
  config: Config;
  database: Queryable;
  ingest: Ingest;
  logger: Logger;
  metrics: Metrics;
}

/** Events that Kafka may not have. */
interface Unsent {
  events: readonly AcceptedEvent[];
  /** What Kafka refuses, or else why it is taken to be down. */
  reason: KafkaRefusal | string;
}

/** Throws a StartError for TLS or SASL settings that cannot work. Connects only in `start`. */
export function createKafkaTransport(options: KafkaTransportOptions): Transport {
  return new KafkaTransport(options);
}

class KafkaTransport implements Transport {
  readonly name = 'kafka';

  private readonly admin: Link<Admin>;
  private readonly topics: Topics;
  private readonly producer: Producer;
  private readonly monitor: Monitor;
  private readonly intake: Intake;
  private readonly chores: Chores;
  private readonly consumers: Consumers;
  private tenants: readonly string[] = [];
  private started = false;
  private warnedAt = -Infinity;

  constructor(private readonly options: KafkaTransportOptions) {
    const { config, ingest, logger } = options;
    const { brokers } = config;
    const newClient = clientFactory({ brokers, security: readSecurity(config), logger });
    const admin = new Link(newClient, (kafka) => kafka.admin());
    const topics = new Topics(config, admin, logger);
    const intake = new Intake({ ingest, topics, quarantine: new Quarantine(options) });
    const chores = new Chores(logger);
    const onDown = (): void => this.producer.reset();

    this.admin = admin;
    this.topics = topics;
    this.intake = intake;
    this.chores = chores;
    this.producer = new Producer(newClient, topics);
    this.monitor = new Monitor({ admin, seeds: brokers.length, logger, onDown });
    this.consumers = new Consumers({ ...options, newClient, topics, intake, chores });
  }

  async start(): Promise<void> {
    await this.monitor.start();
    this.started = true;
    this.consumers.follow(this.tenants);
    this.chores.start('retry the quarantine', (signal) => this.intake.retryQuarantined(signal));
  }

  follow(tenants: readonly string[]): void {
    this.tenants = tenants;
    if (this.started) this.consumers.follow(tenants);
  }

  async send(events: readonly AcceptedEvent[]): Promise<void> {
    const { config, ingest, metrics } = this.options;
    const startedAt = performance.now();
    const share = config.KAFKA_FALLBACK ? KAFKA_SHARE_MS : SEND_LIMIT_MS;
    const unsent = await this.produce(events, startedAt + share);
    if (!unsent) return;
    if (!config.KAFKA_FALLBACK) throw rejectionOf(unsent);

    const late = (): Error => new Unavailable('Neither Kafka nor PostgreSQL answered in time');
    await within(startedAt + SEND_LIMIT_MS - performance.now(), ingest(unsent.events), late);
    metrics.kafkaFallbacks.inc(unsent.events.length);
  }

  state(): PartState {
    const { failure } = this.monitor;
    if (failure !== undefined) return { state: 'down', detail: failure };
    const refusals = this.tenants.flatMap((tenant) => this.refusalFor(tenant) ?? []);
    if (!refusals[0]) return { state: 'up' };
    const state = refusals.length === this.tenants.length ? 'down' : 'up';
    return { state, detail: refusals[0].message };
  }

  async stop(): Promise<void> {
    this.monitor.stop();
    const finished = Promise.all([this.consumers.stop(), this.chores.stop()]);
    this.producer.close();
    this.admin.close();
    await finished;
  }

  /**
   * After a failure all the events count as unsent, although Kafka may have the first ones.
   * Ingesting all of them directly keeps their order, and the records that did arrive are ignored
   * as duplicates.
   */
  private async produce(
    events: readonly AcceptedEvent[],
    deadline: number,
  ): Promise<Unsent | undefined> {
    const { failure } = this.monitor;
    if (failure !== undefined) return { events, reason: failure };

    // If Kafka refuses one tenant's topic, the other tenants' events still go to Kafka.
    const allowed: AcceptedEvent[] = [];
    const refused: AcceptedEvent[] = [];
    for (const event of events) (this.refusalFor(event.tenant) ? refused : allowed).push(event);
    const refusal = refused[0] && this.refusalFor(refused[0].tenant);
    // Without the fallback the batch is split and sent again, so none of it is written now.
    if (refusal && !this.options.config.KAFKA_FALLBACK) return { events, reason: refusal };
    try {
      await this.producer.send(allowed, deadline);
      this.monitor.noteSent();
      return refusal && { events: refused, reason: refusal };
    } catch (error) {
      if (error instanceof KafkaRefusal) {
        this.warnSparingly(error.message);
        return { events, reason: error };
      }
      this.monitor.noteSendFailure(error);
      return { events, reason: describeFailure(error) };
    }
  }

  private refusalFor(tenant: string): KafkaRefusal | undefined {
    return this.topics.refusalOf(this.topics.nameFor(tenant));
  }

  private warnSparingly(message: string): void {
    if (performance.now() - this.warnedAt < WARNING_INTERVAL_MS) return;
    this.warnedAt = performance.now();
    this.options.logger.warn(message);
  }
}

/**
 * Both errors are answered with 503. Unavailable fails every request in the batch. A refusal
 * concerns only one topic or record, so the batch is split until only the refused request fails.
 */
function rejectionOf({ reason }: Unsent): Error {
  return reason instanceof KafkaRefusal
    ? new Refusal(503, reason.message)
    : new Unavailable(`Kafka is unavailable: ${reason}`);
}
