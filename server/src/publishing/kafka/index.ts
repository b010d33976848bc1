import type { Admin } from 'kafkajs';
import type { Config } from '../../platform/config';
import type { Queryable } from '../../platform/database';
import { Unavailable } from '../../platform/errors';
import type { PartState } from '../../platform/health';
import type { Logger } from '../../platform/logger';
import type { Metrics } from '../../platform/metrics';
import type { AcceptedEvent, Ingest, Transport } from '../transport';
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
  private readonly consumers: Consumers;
  private tenants: readonly string[] = [];
  private started = false;
  private warnedAt = -Infinity;

  constructor(private readonly options: KafkaTransportOptions) {
    const { config, database, ingest, logger, metrics } = options;
    const { brokers } = config;
    const newClient = clientFactory({ brokers, security: readSecurity(config), logger });
    const admin = new Link(newClient, (kafka) => kafka.admin());
    const topics = new Topics(config, admin, logger);
    const intake = new Intake({ ingest, topics, quarantine: new Quarantine(options) });
    const shared = config.KAFKA_PRODUCER_TENANT_COLLECTION !== undefined;
    const onDown = (): void => this.producer.reset();

    this.admin = admin;
    this.topics = topics;
    this.producer = new Producer(newClient, topics);
    this.monitor = new Monitor({ admin, seeds: brokers.length, logger, onDown });
    this.consumers = new Consumers({
      newClient,
      topics,
      intake,
      database,
      logger,
      metrics,
      shared,
    });
  }

  async start(): Promise<void> {
    await this.monitor.start();
    this.started = true;
    this.consumers.follow(this.tenants);
    this.consumers.retryQuarantined();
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
    if (!config.KAFKA_FALLBACK) throw new Unavailable(`Kafka is unavailable: ${unsent.reason}`);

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
    const consumed = this.consumers.stop();
    this.producer.close();
    this.admin.close();
    await consumed;
  }

  /**
   * Gives the events that Kafka may not have. After a failure that is all of them, although it may
   * have the first ones: ingesting all keeps their order, and their records then add nothing.
   */
  private async produce(
    events: readonly AcceptedEvent[],
    deadline: number,
  ): Promise<{ events: readonly AcceptedEvent[]; reason: string } | undefined> {
    const { failure } = this.monitor;
    if (failure !== undefined) return { events, reason: failure };

    // One tenant's refused topic must not take the others off Kafka.
    const allowed: AcceptedEvent[] = [];
    const refused: AcceptedEvent[] = [];
    for (const event of events) (this.refusalFor(event.tenant) ? refused : allowed).push(event);
    const refusal = refused[0] && this.refusalFor(refused[0].tenant);
    try {
      await this.producer.send(allowed, deadline);
      this.monitor.noteSent();
      return refusal && { events: refused, reason: refusal.message };
    } catch (error) {
      if (error instanceof KafkaRefusal) this.warnSparingly(error.message);
      else this.monitor.noteSendFailure(error);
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
