import { once } from 'node:events';
import type { Consumer, EachBatchPayload } from 'kafkajs';
import { chunks } from '../platform/chunks';
import { Unavailable } from '../platform/errors';
import type { Metrics } from '../platform/runtime/metrics';
import { REQUEST_TIMEOUT_MS, type Client } from './client';
import { Commits } from './commits';
import { groupSettings, HEARTBEAT_MS, REBALANCE_MS } from './group-settings';
import { INGEST_LIMIT, type Intake } from './intake';
import { Lag } from './lag';
import type { KafkaRecord, Source } from './quarantine';
import type { Topics } from './topics';
import { backoff, pause, within } from './waiting';

const JOIN_LIMIT_MS = REBALANCE_MS + 2 * REQUEST_TIMEOUT_MS;
const LEAVE_LIMIT_MS = 2500;

export interface MemberOptions extends Omit<Source, 'partition'> {
  client: Client;
  intake: Intake;
  topics: Topics;
  metrics: Metrics;
}

/** What has happened while one batch waited for ingest. */
interface Wait {
  /** PostgreSQL was down. */
  outage: boolean;
  evicted?: { error: unknown };
}

/** One membership of a topic's consumer group, from joining until it leaves or fails. */
export class Member {
  private readonly consumer: Consumer;
  private readonly lag: Lag;
  private readonly commits = new Commits();
  private readonly ending = new AbortController();
  private joining: Promise<unknown> = Promise.resolve();
  private storing: Promise<unknown> = Promise.resolve();
  private failure: { error: unknown } | undefined;

  constructor(private readonly options: MemberOptions) {
    this.lag = new Lag(options.metrics.kafkaLag);
    this.consumer = options.client.kafka.consumer(groupSettings(options.topic));
  }

  /** Consumes until `leave` is called, and rejects when it can go on no longer. */
  async run(): Promise<void> {
    const { consumer } = this;
    const ended = once(this.ending.signal, 'abort');
    // run() of kafkajs resolves even when the consumer has crashed for good.
    consumer.on(consumer.events.CRASH, ({ payload }) => this.fail(payload.error));
    consumer.on(consumer.events.REQUEST_TIMEOUT, ({ payload }) =>
      this.fail(new Error(`${payload.broker} did not answer a ${payload.apiName} request`)),
    );
    consumer.on(consumer.events.HEARTBEAT, () => this.commits.noteHeartbeat());
    consumer.on(consumer.events.REBALANCING, () => void this.commits.commit());
    consumer.on(consumer.events.GROUP_JOIN, () => this.lag.clear());
    this.joining = within(JOIN_LIMIT_MS, this.join()).catch((error: unknown) => this.fail(error));
    await ended;
    if (this.failure) throw this.failure.error;
  }

  /** Finishes the ingest under way, and hands the partitions over if Kafka still answers. */
  async leave(): Promise<void> {
    this.ending.abort();
    await this.storing.catch(() => undefined);
    const handOver = this.joining
      .then(() => this.commits.commit())
      .then(() => this.consumer.stop());
    await within(LEAVE_LIMIT_MS, handOver).catch(() => undefined);
    this.options.client.cut();
    this.lag.clear();
    // If leaving the group did not finish, this stops the retries of kafkajs.
    this.consumer.stop().catch(() => undefined);
  }

  private fail(error: unknown): void {
    this.failure ??= { error };
    this.commits.abandon();
    this.ending.abort();
  }

  private async join(): Promise<void> {
    await this.consumer.connect();
    await this.consumer.subscribe({ topics: [this.options.topic], fromBeginning: true });
    if (this.ending.signal.aborted) return;
    await this.consumer.run({
      autoCommit: false,
      eachBatchAutoResolve: false,
      eachBatch: async (fetched) => {
        // Once we are leaving, a pause keeps kafkajs from fetching the same records in a loop.
        if (this.ending.signal.aborted) return void fetched.pause();
        await (this.storing = this.storeBatch(fetched));
      },
    });
  }

  private async storeBatch(fetched: EachBatchPayload): Promise<void> {
    const { partition, messages, highWatermark } = fetched.batch;
    const { topic, tenant } = this.options;
    const { signal } = this.ending;
    this.lag.set(partition, Number(messages[0]?.offset), Number(highWatermark));

    const wait: Wait = { outage: false };
    // A heartbeat that is due is sent during the ingest. Sent afterwards, it would delay the next
    // fetch.
    this.heartbeat(fetched, wait);
    const timer = setInterval(() => this.keepUp(fetched, wait), HEARTBEAT_MS);
    try {
      for (const records of chunks(messages, INGEST_LIMIT, ({ value }) => value?.length ?? 0)) {
        for (let tries = 1; !(await this.store({ topic, partition, tenant }, records)); tries++) {
          if (signal.aborted) return;
          if (wait.evicted) throw wait.evicted.error;
          wait.outage = true;
          await pause(backoff(tries, 1000), signal);
        }
        if (wait.outage && !(await this.hasKeptPosition(partition))) return;
        const last = Number(records.at(-1)?.offset);
        this.commits.resolve(fetched, last);
        this.lag.set(partition, last + 1, Number(highWatermark));
      }
    } finally {
      clearInterval(timer);
    }
  }

  private heartbeat(fetched: EachBatchPayload, wait: Wait): void {
    fetched.heartbeat().catch((error: unknown) => (wait.evicted = { error }));
  }

  /**
   * Nothing is fetched while ingest waits, so this sends the heartbeats and updates the lag
   * meanwhile.
   */
  private keepUp(fetched: EachBatchPayload, wait: Wait): void {
    this.heartbeat(fetched, wait);
    this.options.topics.endOffsets(this.options.topic).then(
      (ends) => this.lag.extend(ends),
      () => undefined,
    );
  }

  /**
   * If the topic was deleted and made again during a wait, our offset would skip its first records.
   * Kafka forgets a group's offsets with their topic, so without one this membership ends.
   */
  private async hasKeptPosition(partition: number): Promise<boolean> {
    const { topic, topics } = this.options;
    if (this.ending.signal.aborted) return false;
    const committed = await topics.committedOffsets(topic).catch(() => []);
    if (committed.some((one) => one.partition === partition && one.offset !== '-1')) return true;
    this.fail(new Error('The topic may have been replaced while PostgreSQL was down'));
    return false;
  }

  /** False if the records must be tried again. */
  private async store(source: Source, records: readonly KafkaRecord[]): Promise<boolean> {
    if (this.ending.signal.aborted) return false;
    try {
      await this.options.intake.store(source, records);
      return true;
    } catch (error) {
      if (error instanceof Unavailable) return false;
      throw error;
    }
  }
}
