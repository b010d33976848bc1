import { crc32 } from 'node:zlib';
import type { Message, PartitionerArgs, Producer as KafkaProducer, TopicMessages } from 'kafkajs';
import { chunks } from '../platform/chunks';
import type { AcceptedEvent } from '../event/transport';
import type { Client } from './client';
import { answerOf, asRefusal } from './failures';
import { Link } from './link';
import { encodeRecord } from './record';
import type { Topics } from './topics';
import { backoff, pause, within } from './waiting';

interface Outgoing extends Message {
  topic: string;
  key: string;
  value: Buffer;
}

// kafkajs checks no size. The bytes fit a topic with Kafka's default limit, and the count keeps
// down its grouping by partition, which takes quadratic time.
const REQUEST_LIMIT = { count: 500, bytes: 1_000_000 };
const RECORD_OVERHEAD = 32;
const IN_SYNC_REPLICAS = -1;

/**
 * Writes events to their topics. A retry may write an event twice, and ingest then ignores the
 * second copy.
 */
export class Producer {
  private readonly link: Link<KafkaProducer>;

  constructor(
    newClient: () => Client,
    private readonly topics: Topics,
  ) {
    this.link = new Link(newClient, (kafka) =>
      kafka.producer({
        // The idempotent producer of kafkajs can drop a batch after a lost acknowledgement.
        idempotent: false,
        allowAutoTopicCreation: false,
        createPartitioner: () => partitionOf,
      }),
    );
  }

  /** Resolves when Kafka has them all, in order. Gives up at `deadline`, by `performance.now()`. */
  async send(events: readonly AcceptedEvent[], deadline: number): Promise<void> {
    const records = events.map((event) => ({
      topic: this.topics.nameFor(event.tenant),
      key: event.orderingKey,
      value: encodeRecord(event),
    }));
    for (const request of chunks(records, REQUEST_LIMIT, sizeOf)) {
      await this.produce(byTopic(request), deadline);
    }
  }

  /** Drops the connections, which may be dead without having closed. */
  reset(): void {
    this.link.reset();
  }

  close(): void {
    this.link.close();
  }

  private async produce(topicMessages: TopicMessages[], deadline: number): Promise<void> {
    const topics = topicMessages.map(({ topic }) => topic);
    const left = (): number => deadline - performance.now();
    for (let failures = 0; ; failures++) {
      try {
        await within(left(), Promise.all(topics.map((topic) => this.topics.ensure(topic))));
        await this.link.use(left(), (producer) =>
          producer.sendBatch({ topicMessages, acks: IN_SYNC_REPLICAS }),
        );
        return;
      } catch (error) {
        const refusal = asRefusal(error, topics.join(' or '));
        if (refusal) throw refusal;
        if (answerOf(error) === 'UNKNOWN_TOPIC_OR_PARTITION') {
          for (const topic of topics) this.topics.recheck(topic);
        }
        const wait = backoff(failures, 250);
        if (left() < 2 * wait) throw error;
        await pause(wait);
      }
    }
  }
}

/**
 * Picks the partition as librdkafka does by default. The murmur2 hash of kafkajs is slow, because
 * it uses BigInts.
 */
function partitionOf({ partitionMetadata: { length }, message }: PartitionerArgs): number {
  return length === 1 ? 0 : crc32(message.key ?? '') % length;
}

function sizeOf({ key, value }: Outgoing): number {
  return Buffer.byteLength(key) + value.length + RECORD_OVERHEAD;
}

function byTopic(records: readonly Outgoing[]): TopicMessages[] {
  const groups = new Map<string, Outgoing[]>();
  for (const record of records) {
    const group = groups.get(record.topic);
    if (group) group.push(record);
    else groups.set(record.topic, [record]);
  }
  return Array.from(groups, ([topic, messages]) => ({ topic, messages }));
}
