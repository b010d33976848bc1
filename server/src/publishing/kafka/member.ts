import type { Consumer, EachBatchPayload } from 'kafkajs';
import { Unavailable } from '../../platform/errors';
import type { Metrics } from '../../platform/metrics';
import { chunks } from './chunks';
import { REQUEST_TIMEOUT_MS, type Client } from './client';
import { INGEST_LIMIT, type Intake } from './intake';
import { Lag } from './lag';
import type { KafkaRecord, Source } from './quarantine';
import type { Topics } from './topics';
import { backoff, pause, within } from './waiting';

// kafkajs sends a heartbeat only between fetches, so the two waits together stay well within the session.
const SESSION_MS = 9000;
const FETCH_WAIT_MS = 5000;
const HEARTBEAT_MS = 1000;
const REBALANCE_MS = 15_000;

const COMMIT_DELAY_MS = 1000;
const LEAVE_LIMIT_MS = 1500;

export interface MemberOptions extends Omit<Source, 'partition'> {
  client: Client;
  intake: Intake;
  topics: Topics;
  metrics: Metrics;
  /** Called after each fetch that succeeded. */
  onFetched: () => void;
}

/** One membership of a topic's consumer group, from joining until it leaves or fails. */
export class Member {
  private readonly consumer: Consumer;
  private readonly lag: Lag;
  private readonly ending = new AbortController();
  private joining: Promise<unknown> = Promise.resolve();
  private storing: Promise<unknown> = Promise.resolve();
  private latest:
    Pick<EachBatchPayload, 'commitOffsetsIfNecessary' | 'uncommittedOffsets'> | undefined;
  private commitTimer: NodeJS.Timeout | undefined;

  constructor(private readonly options: MemberOptions) {
    this.lag = new Lag(options.metrics.kafkaLag);
    this.consumer = options.client.kafka.consumer({
      groupId: options.topic,
      sessionTimeout: SESSION_MS,
      heartbeatInterval: HEARTBEAT_MS,
      rebalanceTimeout: REBALANCE_MS,
      maxWaitTimeInMs: FETCH_WAIT_MS,
      maxBytes: INGEST_LIMIT.bytes,
      allowAutoTopicCreation: false,
      // We use no transactions, and a stranger's open one must not hold up our records.
      readUncommitted: true,
      // Enough to ride out a rebalance. Anything worse ends this membership.
      retry: {
        retries: 4,
        initialRetryTime: 25,
        maxRetryTime: 200,
        restartOnFailure: () => Promise.resolve(false),
      },
    });
  }

  /** Consumes until `leave` is called. Rejects when it can go on no longer. */
  run(): Promise<void> {
    const { consumer } = this;
    return new Promise((resolve, reject) => {
      this.ending.signal.addEventListener('abort', () => resolve());
      // run() of kafkajs resolves even when the consumer has crashed for good.
      consumer.on(consumer.events.CRASH, ({ payload }) => reject(payload.error));
      consumer.on(consumer.events.REQUEST_TIMEOUT, ({ payload }) =>
        reject(new Error(`${payload.broker} did not answer a ${payload.apiName} request`)),
      );
      consumer.on(consumer.events.FETCH, this.options.onFetched);
      consumer.on(consumer.events.REBALANCING, () => void this.commit());
      consumer.on(consumer.events.GROUP_JOIN, () => this.lag.clear());
      this.joining = within(REBALANCE_MS + 2 * REQUEST_TIMEOUT_MS, this.join()).catch(reject);
    });
  }

  /** Finishes the ingest under way, and hands the partitions over if Kafka still answers. */
  async leave(): Promise<void> {
    this.ending.abort();
    await this.storing.catch(() => undefined);
    const handOver = this.joining.then(() => this.commit()).then(() => this.consumer.stop());
    await within(LEAVE_LIMIT_MS, handOver).catch(() => undefined);
    this.options.client.cut();
    clearTimeout(this.commitTimer);
    this.lag.clear();
    // If the hand-over did not get that far, this ends the retries of kafkajs.
    this.consumer.stop().catch(() => undefined);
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
    const { topic, tenant, topics } = this.options;
    const { commitOffsetsIfNecessary, uncommittedOffsets } = fetched;
    this.latest = { commitOffsetsIfNecessary, uncommittedOffsets };

    // Nothing is fetched while ingest waits, so the session and the lag are kept up from here.
    let evicted: { error: unknown } | undefined;
    const keepUp = setInterval(() => {
      fetched.heartbeat().catch((error: unknown) => (evicted = { error }));
      topics.endOffsets(topic).then(
        (ends) => this.lag.extend(ends),
        () => undefined,
      );
    }, HEARTBEAT_MS);

    try {
      this.lag.set(partition, Number(messages[0]?.offset), Number(highWatermark));
      for (const records of chunks(messages, INGEST_LIMIT, ({ value }) => value?.length ?? 0)) {
        for (let tries = 1; !(await this.store({ topic, partition, tenant }, records)); tries++) {
          if (this.ending.signal.aborted) return;
          if (evicted) throw evicted.error;
          await pause(backoff(tries, 1000), this.ending.signal);
        }
        const { offset } = records.at(-1) ?? {};
        if (offset === undefined) continue;
        fetched.resolveOffset(offset);
        this.lag.set(partition, Number(offset) + 1, Number(highWatermark));
        this.commitSoon();
      }
    } finally {
      clearInterval(keepUp);
    }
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

  /** A commit for each batch would delay the next fetch. A late one costs only a second reading. */
  private commitSoon(): void {
    if (this.ending.signal.aborted) return;
    this.commitTimer ??= setTimeout(() => {
      this.commitTimer = undefined;
      void this.commit();
    }, COMMIT_DELAY_MS);
  }

  private async commit(): Promise<void> {
    try {
      await this.latest?.commitOffsetsIfNecessary(this.latest.uncommittedOffsets());
    } catch {
      this.commitSoon();
    }
  }
}
