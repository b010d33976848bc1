import { chunks } from '../../platform/chunks';
import type { Client } from '../client/cluster';
import { encodeHeaders, type RecordToWrite } from '../client/encode-produce';
import { describeFailure, errorOfCode, KafkaAnswer } from '../client/errors';
import { backoff, pause, within } from '../client/waiting';
import { faultOf, type Fault } from './faults';
import { groupBy } from '../../platform/group-by';
import { WHOLE_TOPIC, type Topic } from './topic';
import type { Topics } from './topics';

export interface Outgoing extends RecordToWrite {
  topic: Topic;
}

/** The number of the partition for a key, of so many. */
export type Partitioner = (key: string, partitions: number) => number;

/** One partition's share of a send. */
interface Queue<Item extends Outgoing = Outgoing> {
  topic: Topic;
  partition: number;
  records: Item[];
  written: number;
  fault: Fault | undefined;
  /** The broker that gave no answer at all to the last try. */
  silentLeader?: number;
}

/** Fits a topic with Kafka's default limit. A larger record goes alone. */
const REQUEST_LIMIT = { count: 500, bytes: 1_000_000 };
const RECORD_OVERHEAD = 32;
/** The leader stops waiting for its replicas this much earlier, so that we learn which partition is slow. */
const ANSWER_MARGIN_MS = 400;

/** A send ends as a whole, so a topic that is slow to be created would keep the others' callers waiting. */
const LOCATE_BESIDE_OTHERS_MS = 1000;

/** Writes records to their topics, each partition's in order. A retry may write one twice. */
export class Producer {
  private readonly client: Client;

  constructor(
    private readonly topics: Topics,
    private readonly partitionOf: Partitioner,
  ) {
    this.client = topics.cluster.newClient();
  }

  /**
   * Resolves by `deadline`, a time of `performance.now()`, to the records that all in-sync replicas
   * may not have: every record of each partition that failed. Other partitions are not affected.
   */
  async send<Item extends Outgoing>(
    records: readonly Item[],
    deadline: number,
  ): Promise<Map<Item, Fault>> {
    const byTopic = [...groupBy(records, ({ topic }) => topic)];
    const known = byTopic.filter(([topic]) => topic.isKnown);
    const unknown = byTopic.filter(([topic]) => !topic.isKnown);
    const locateMs = known.length > 0 ? LOCATE_BESIDE_OTHERS_MS : Infinity;
    const results = await Promise.all([
      this.sendToKnown(known, deadline),
      ...unknown.map(([topic, own]) => this.locateAndSend(topic, own, deadline, locateMs)),
    ]);
    const unsent = new Map<Item, Fault>();
    for (const { records: own, fault } of results.flat()) {
      if (fault) for (const record of own) unsent.set(record, fault);
    }
    return unsent;
  }

  /** Drops connections that may have died in silence. */
  disconnect(): void {
    this.client.disconnect();
  }

  close(): void {
    this.client.close();
  }

  private async locateAndSend<Item extends Outgoing>(
    topic: Topic,
    records: Item[],
    deadline: number,
    locateMs: number,
  ): Promise<Pick<Queue<Item>, 'records' | 'fault'>[]> {
    const held = topic.heldOff(WHOLE_TOPIC);
    if (held) return [{ records, fault: held }];
    try {
      const left = deadline - performance.now() - ANSWER_MARGIN_MS;
      await within(Math.min(left, locateMs), this.topics.locate(topic));
    } catch (error) {
      const fault = faultOf(error, 'Describe');
      if (!topic.unusable && topic.partitions.length === 0)
        topic.noteWriteFailure(WHOLE_TOPIC, fault);
      return [{ records, fault }];
    }
    return this.sendToKnown([[topic, records]], deadline);
  }

  private async sendToKnown<Item extends Outgoing>(
    byTopic: [Topic, Item[]][],
    deadline: number,
  ): Promise<Queue<Item>[]> {
    const queues = byTopic.flatMap(([topic, own]) =>
      Array.from(
        groupBy(own, ({ key }) => this.partitionOf(key, topic.partitions.length)),
        ([partition, records]): Queue<Item> => ({
          topic,
          partition,
          records,
          written: 0,
          fault: topic.heldOff(partition),
        }),
      ),
    );
    const open = queues.filter(({ fault }) => !fault);
    await this.write(open, deadline, 0);
    for (const { topic, partition, fault, silentLeader } of open) {
      if (!fault) topic.noteWritten(partition);
      else topic.noteWriteFailure(partition, fault);
      // The broker's other partitions would each make the publishers wait as long again.
      if (fault && silentLeader !== undefined)
        this.topics.cluster.unreachable.set(silentLeader, fault.cause);
    }
    return queues;
  }

  /** Each leader is written to, and tried again, apart from the others. */
  private async write(queues: Queue[], deadline: number, failures: number): Promise<void> {
    const left = (): number => deadline - performance.now() - ANSWER_MARGIN_MS;
    const byLeader = groupBy(queues, ({ topic, partition }) => topic.leaderOf(partition));
    const writes = Array.from(byLeader, async ([leader, led]) => {
      await this.writeToLeader(leader, led, deadline);
      const again = led.filter(({ fault }) => fault?.kind === 'passing');
      const wait = backoff(failures, 250);
      if (again.length === 0 || left() < 2 * wait) return;
      await pause(wait);
      const moved = [...new Set(again.map(({ topic }) => topic))];
      const located = Promise.allSettled(moved.map((topic) => this.topics.locate(topic)));
      await within(left(), located).catch(() => undefined);
      // What Kafka has just said of a partition is more exact than the failure of the write.
      for (const queue of again) queue.fault = queue.topic.heldOff(queue.partition) ?? queue.fault;
      const hopeful = again.filter(({ topic, partition }) => !topic.heldOff(partition));
      if (left() > wait) await this.write(hopeful, deadline, failures + 1);
    });
    await Promise.all(writes);
  }

  private async writeToLeader(leader: number, queues: Queue[], deadline: number): Promise<void> {
    for (const queue of queues) queue.fault = queue.silentLeader = undefined;
    const waiting = queues.flatMap((queue) =>
      queue.records.slice(queue.written).map((record) => ({ queue, record })),
    );
    for (const run of chunks(waiting, REQUEST_LIMIT, ({ record }) => sizeOf(record))) {
      const batches = new Map<Queue, Outgoing[]>();
      for (const [queue, own] of groupBy(run, (one) => one.queue)) {
        if (!queue.fault)
          batches.set(
            queue,
            own.map(({ record }) => record),
          );
      }
      try {
        if (batches.size > 0) await this.produce(leader, batches, deadline);
      } catch (error) {
        const address = this.topics.cluster.brokers.get(leader) ?? String(leader);
        const silence = new Error(`Kafka is unavailable at ${address}: ${describeFailure(error)}`);
        const fault = faultOf(error instanceof KafkaAnswer ? error : silence, 'Write');
        for (const queue of queues.filter(
          (one) => !one.fault && one.written < one.records.length,
        )) {
          queue.fault = fault;
          if (!fault.answer) queue.silentLeader = leader;
        }
        return;
      }
    }
  }

  private async produce(
    leader: number,
    batches: Map<Queue, Outgoing[]>,
    deadline: number,
  ): Promise<void> {
    const topicData = Array.from(
      groupBy(batches, ([{ topic }]) => topic.name),
      ([topic, own]) => ({
        topic,
        partitions: own.map(([{ partition }, messages]) => ({ partition, messages })),
      }),
    );
    const left = deadline - performance.now();
    const timeout = Math.max(1, Math.round(left - ANSWER_MARGIN_MS));
    const { topics } = await this.client.askBroker(
      leader,
      (broker) => broker.produce({ timeout, topicData }),
      left,
    );
    const answers = new Map(topics.map(({ topicName, partitions }) => [topicName, partitions]));
    for (const [queue, { length }] of batches) {
      const answer = answers
        .get(queue.topic.name)
        ?.find((one) => one.partition === queue.partition);
      const error = answer ? errorOfCode(answer.errorCode) : new KafkaAnswer('UNKNOWN');
      if (error) queue.fault = faultOf(error, 'Write');
      else queue.written += length;
    }
  }
}

/** Tests the right to write with a request that holds no record: Kafka checks the right first. */
export async function probeWriteRight(
  client: Client,
  topic: Topic,
  partition: number,
): Promise<void> {
  const topicData = [{ topic: topic.name, partitions: [{ partition, messages: [] }] }];
  const { topics } = await client.askAny((broker) => broker.produce({ timeout: 1, topicData }));
  const error = errorOfCode(topics[0]?.partitions[0]?.errorCode);
  if (error?.type !== 'TOPIC_AUTHORIZATION_FAILED') topic.noteWritten(partition);
  else topic.noteWriteFailure(partition, faultOf(error, 'Write'));
}

function sizeOf({ key, value, headers }: Outgoing): number {
  const headerBytes = headers ? encodeHeaders(headers).length : 0;
  return Buffer.byteLength(key) + value.length + headerBytes + RECORD_OVERHEAD;
}
