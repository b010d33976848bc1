import { chunks } from '../../platform/chunks';
import { errorMessage, Unavailable } from '../../platform/errors';
import { REQUEST_TIMEOUT_MS, type Client } from '../client/cluster';
import { errorOfCode, type KafkaAnswer } from '../client/errors';
import { internal, type Fetched, type FetchedRecord } from '../client/kafkajs';
import { backoff, pause, untilAborted } from '../client/waiting';
import { faultOf, TopicFault } from './faults';
import { offsetAt, START } from './offsets';
import type { Position } from './position';
import type { Loss, ReadState } from './read-state';
import type { Topic } from './topic';
import type { Topics } from './topics';

/** The most that `store` is given at once, and that one fetch asks for. */
export const STORE_LIMIT = { count: 500, bytes: 4 * 1024 * 1024 };

const PARTITION_BYTES = 1024 * 1024;
/** An idle partition costs one fetch in this time. A record ends the wait. */
const FETCH_WAIT_MS = 7000;
/** After a longer break between two fetches, the topic may have been deleted and made again unseen. */
const LONGEST_TRUSTED_BREAK_MS = 1000;
const LONGEST_BACKOFF_MS = 2000;

const withoutAborted = internal('consumer/filterAbortedMessages');

export interface ReaderOptions {
  topic: Topic;
  topics: Topics;
  /** Where each partition is read from if the group has no offset for it. Else from its start. */
  firstOffsets?: readonly number[];
  /** Whether to wait for open transactions, and to leave out the records of aborted ones. */
  committedOnly: boolean;
  /**
   * Keeps the records for good. It may be given the same ones again. It rejects with Unavailable
   * while its store is down, and is then tried until it succeeds.
   */
  store: (partition: number, records: readonly FetchedRecord[]) => Promise<void>;
  onLoss: (loss: Loss) => void;
}

/** Fetches the partitions that one broker leads and stores their records, until the signal aborts. */
export class Reader {
  private readonly client: Client;

  constructor(
    private readonly options: ReaderOptions,
    private readonly state: ReadState,
    private readonly signal: AbortSignal,
    /** Aborts when the partitions are given up. Until then, fetched records are kept: Kafka may have lost them. */
    private readonly assignment: AbortSignal,
  ) {
    this.client = options.topics.cluster.newClient();
  }

  /** Never rejects: a failure is noted for its partition, and tried again. */
  async run(leader: number, positions: readonly Position[]): Promise<void> {
    const { topic, topics } = this.options;
    const close = (): void => this.client.close();
    this.signal.addEventListener('abort', close);
    for (const position of positions) position.doubt();
    for (let turn = 0, failures = 0; !this.signal.aborted; turn++) {
      // Kafka fills its answer in the order of the request, and gives a record over PARTITION_BYTES
      // only to the first partition that has any. So each partition comes first in turn.
      const first = turn % positions.length;
      const inTurn = [...positions.slice(first), ...positions.slice(0, first)];
      const progress = (): string => positions.map(({ next }) => next).join();
      const before = progress();
      // After a failure the broker need not wait for a record, so that the recovery shows at once.
      const waitMs = this.state.isFailing ? 250 : FETCH_WAIT_MS;
      if (await this.fetchAndStore(leader, inTurn, waitMs)) failures = 0;
      // A partition that fails must not slow down the others of its broker.
      else if (progress() === before) {
        await pause(backoff(failures++, LONGEST_BACKOFF_MS), this.signal);
        await untilAborted(topics.locate(topic), this.signal);
      }
    }
    this.signal.removeEventListener('abort', close);
    close();
  }

  /** False if any partition failed. */
  private async fetchAndStore(
    leader: number,
    positions: readonly Position[],
    waitMs: number,
  ): Promise<boolean> {
    let answers: Fetched[];
    try {
      for (const position of positions) if (position.next < 0) await this.begin(position);
      answers = await this.fetch(leader, positions, waitMs);
    } catch (error) {
      for (const position of positions) this.noteFailure(position, error);
      return false;
    }
    const fetchedAt = performance.now();
    const outcomes = await Promise.all(
      positions.map(async (position) => {
        try {
          await this.take(
            position,
            answers.find((one) => one.partition === position.partition),
          );
          if (!this.signal.aborted) this.state.noteSuccess(position.partition);
          return true;
        } catch (error) {
          this.noteFailure(position, error);
          return false;
        }
      }),
    );
    if (performance.now() - fetchedAt > LONGEST_TRUSTED_BREAK_MS) {
      for (const position of positions) position.doubt();
    }
    return outcomes.every(Boolean);
  }

  private async begin(position: Position): Promise<void> {
    const { partition } = position;
    const start = await this.offsetAt(position, START);
    const wanted = this.options.firstOffsets?.[partition];
    position.moveTo(Math.max(start, wanted ?? 0));
    // The group may have been kept from its first reading for longer than the retention.
    const from = wanted ?? this.state.firstStarts.get(partition) ?? start;
    this.state.firstStarts.delete(partition);
    if (start > from)
      this.options.onLoss({ kind: 'deleted', partition, from, count: start - from });
  }

  private async fetch(
    leader: number,
    positions: readonly Position[],
    maxWaitTime: number,
  ): Promise<Fetched[]> {
    const { topic, committedOnly } = this.options;
    const partitions = positions.map(({ partition, fetchOffset }) => ({
      partition,
      fetchOffset: String(fetchOffset),
      maxBytes: PARTITION_BYTES,
    }));
    const request = {
      isolationLevel: Number(committedOnly),
      maxWaitTime,
      maxBytes: STORE_LIMIT.bytes,
      topics: [{ topic: topic.name, partitions }],
    };
    const { errorCode, responses } = await this.client.askBroker(
      leader,
      (broker) => broker.fetch(request),
      REQUEST_TIMEOUT_MS,
    );
    const error = errorOfCode(errorCode);
    if (error) throw error;
    return responses.flatMap((one) => one.partitions);
  }

  private async take(position: Position, fetched: Fetched | undefined): Promise<void> {
    // A broker that holds us to a quota answers with no partitions.
    if (!fetched) return;
    const error = errorOfCode(fetched.errorCode);
    if (error?.type === 'OFFSET_OUT_OF_RANGE') return this.returnToRange(position, error);
    if (error) throw error;
    this.state.ends.set(position.partition, Number(fetched.highWatermark));

    const verdict = position.check(fetched.messages);
    if (verdict === 'cut back') return this.readAgain(position);
    if (verdict === 'unsure') return;
    const isNew = ({ offset }: FetchedRecord): boolean => Number(offset) >= position.next;
    const messages = fetched.messages.filter(isNew);
    const kept = withoutAborted({ ...fetched, messages });
    const records = kept.filter(({ isControlRecord }) => !isControlRecord);
    for (const run of chunks(records, STORE_LIMIT, ({ value }) => value?.length ?? 0)) {
      if (!(await this.store(position.partition, run))) return;
      const stored = run.at(-1);
      if (stored) position.pass(stored);
    }

    const last = fetched.messages.at(-1);
    if (!last) return;
    if (isNew(last)) position.pass(last);
    // Compaction may have removed the records at the end of the last batch.
    const { firstOffset, lastOffsetDelta } = last.batchContext;
    position.next = Math.max(position.next, Number(firstOffset) + lastOffsetDelta + 1);
  }

  /** False if the partition is given up first. */
  private async store(partition: number, records: readonly FetchedRecord[]): Promise<boolean> {
    for (let failures = 1; !this.assignment.aborted; failures++) {
      try {
        await this.options.store(partition, records);
        this.state.waitingForStore.delete(partition);
        return true;
      } catch (error) {
        if (!(error instanceof Unavailable)) {
          this.state.waitingForStore.delete(partition);
          const cause = `its records cannot be stored: ${errorMessage(error)}`;
          throw new TopicFault({ cause, remedy: 'Repair the database.', kind: 'passing' });
        }
        this.state.noteSuccess(partition);
        this.state.waitingForStore.add(partition);
        await pause(backoff(failures, 1000), this.assignment);
      }
    }
    this.state.waitingForStore.delete(partition);
    return false;
  }

  private async returnToRange(position: Position, error: KafkaAnswer): Promise<void> {
    const { partition, next, fetchOffset } = position;
    const start = await this.offsetAt(position, START);
    if (start > next) {
      position.moveTo(start);
      this.options.onLoss({ kind: 'deleted', partition, from: next, count: start - next });
    } else if (start > fetchOffset) {
      position.trust();
    } else if (fetchOffset > start) {
      // The offset is past the end, or was so at the fetch and the log has grown since.
      await this.readAgain(position);
    } else throw error;
  }

  /** Nothing tells where the old log and the new one part, so the whole of it is read. */
  private async readAgain(position: Position): Promise<void> {
    const { partition, next } = position;
    position.moveTo(await this.offsetAt(position, START));
    this.options.onLoss({ kind: 'cut back', partition, from: next });
  }

  private offsetAt({ partition }: Position, at: number): Promise<number> {
    return offsetAt(this.client, { topic: this.options.topic, partition, at });
  }

  private noteFailure(position: Position, error: unknown): void {
    position.doubt();
    if (!this.signal.aborted) this.state.noteFailure(position.partition, faultOf(error, 'Read'));
  }
}
