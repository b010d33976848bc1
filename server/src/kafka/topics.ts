import { ConfigResourceTypes, type Admin, type PartitionOffset } from 'kafkajs';
import type { Config } from '../platform/config/config';
import type { Logger } from '../platform/runtime/logger';
import { Semaphore } from '../platform/runtime/semaphore';
import { REQUEST_TIMEOUT_MS } from './client';
import { answerOf, asRefusal, KafkaRefusal } from './failures';
import type { Link } from './link';
import { backoff, pause } from './waiting';

/** Values of a topic's settings under which an acknowledged event would never be read. */
const HARMFUL: Record<string, RegExp> = {
  'compression.type': /snappy|lz4|zstd/,
  'cleanup.policy': /compact/,
};
const LEADER_POLLS = 20;

/** Names the topics, creates them, and remembers which are ready and which Kafka refuses. */
export class Topics {
  private readonly ready = new Map<string, Promise<void>>();
  private readonly refusals = new Map<string, KafkaRefusal>();
  // Limits the requests that are open at once. A broker answers one connection's requests in turn,
  // so the last of a long queue would time out.
  private readonly turns = new Semaphore(4);

  constructor(
    private readonly config: Config,
    private readonly admin: Link<Admin>,
    private readonly logger: Logger,
  ) {}

  /** Whether all tenants have one topic. */
  get shared(): boolean {
    return this.config.KAFKA_PRODUCER_TENANT_COLLECTION !== undefined;
  }

  /** The name of the tenant's topic, and of that topic's consumer group. */
  nameFor(tenant: string): string {
    const { ENV, KAFKA_PRODUCER_TENANT_COLLECTION: collection } = this.config;
    return `${ENV}.pub-sub.${collection ?? tenant}.events`;
  }

  /** Resolves once the topic exists and has leaders. Only the first call asks Kafka. */
  ensure(topic: string): Promise<void> {
    let ready = this.ready.get(topic);
    if (!ready) {
      this.ready.set(topic, (ready = this.turns.run(() => this.prepare(topic))));
      ready.catch(() => this.ready.delete(topic));
    }
    return ready;
  }

  /** Makes the next `ensure` ask Kafka again, because the topic may have been deleted. */
  recheck(topic: string): void {
    this.ready.delete(topic);
  }

  /** Why the last `ensure` failed, if it was refused. */
  refusalOf(topic: string): KafkaRefusal | undefined {
    return this.refusals.get(topic);
  }

  /** The offset that each partition's next record will get. */
  endOffsets(topic: string): Promise<PartitionOffset[]> {
    return this.admin.use(REQUEST_TIMEOUT_MS, (admin) => admin.fetchTopicOffsets(topic));
  }

  committedOffsets(topic: string): Promise<PartitionOffset[]> {
    return this.admin.use(REQUEST_TIMEOUT_MS, (admin) => readCommittedOffsets(admin, topic));
  }

  private async prepare(topic: string): Promise<void> {
    // A refusal is returned, not thrown, because the connection is sound and others share it.
    const refusal = await this.admin.use(2 * REQUEST_TIMEOUT_MS, (admin) =>
      this.findOrCreate(admin, topic).catch((error: unknown) => {
        const refused = asRefusal(error, topic);
        if (refused) return refused;
        throw error;
      }),
    );
    if (!refusal) return void this.refusals.delete(topic);
    if (this.refusals.get(topic)?.message !== refusal.message) this.logger.error(refusal.message);
    this.refusals.set(topic, refusal);
    throw refusal;
  }

  private async findOrCreate(admin: Admin, topic: string): Promise<undefined> {
    // Looking first lets a Kafka user without the right to create use topics made for it.
    if (await hasLeaders(admin, topic)) return checkSettings(admin, topic);
    const created = await this.create(admin, topic);
    // kafkajs's own wait gives up when a broker has not heard of the new topic yet.
    for (let polls = 0; !(await hasLeaders(admin, topic)); polls++) {
      if (polls === LEADER_POLLS) throw new Error(`The topic ${topic} has no leader`);
      await pause(backoff(polls - 1, 250));
    }
    return created ? undefined : checkSettings(admin, topic);
  }

  /** False if the topic exists after all: it was without a leader, or somebody else was quicker. */
  private async create(admin: Admin, topic: string): Promise<boolean> {
    const settings = {
      // Room for the largest payload with its first line, and for the producer's fullest request.
      'max.message.bytes': String(Math.max(this.config.MAX_REQUEST_SIZE, 2 ** 20) + 2 ** 16),
      // The broker then decompresses any batch that another producer writes. kafkajs could neither
      // read nor skip such a batch.
      'compression.type': 'uncompressed',
      'cleanup.policy': 'delete',
    };
    const definition = {
      topic,
      numPartitions: this.config.NUMBER_OF_PARTITIONS,
      replicationFactor: this.config.REPLICATION_FACTOR,
      configEntries: Object.entries(settings).map(([name, value]) => ({ name, value })),
    };
    const created = await admin.createTopics({ topics: [definition], waitForLeaders: false });
    if (created) this.logger.info('Created a Kafka topic', { topic });
    return created;
  }
}

/** Those of the topic's group: -1 for a partition that has none. */
export async function readCommittedOffsets(
  admin: Admin,
  topic: string,
): Promise<PartitionOffset[]> {
  const [committed] = await admin.fetchOffsets({ groupId: topic, topics: [topic] });
  return committed?.partitions ?? [];
}

async function hasLeaders(admin: Admin, topic: string): Promise<boolean> {
  try {
    await admin.fetchTopicMetadata({ topics: [topic] });
    return true;
  } catch (error) {
    // kafkajs reads a field of null when the second of its two requests finds no topic.
    const missing = /^(UNKNOWN_TOPIC_OR_PARTITION|LEADER_NOT_AVAILABLE)$/.test(
      answerOf(error) ?? '',
    );
    if (missing || error instanceof TypeError) return false;
    throw error;
  }
}

/** A topic that an operator made is never changed, but one that would lose events is not used. */
async function checkSettings(admin: Admin, topic: string): Promise<undefined> {
  const resources = [
    { type: ConfigResourceTypes.TOPIC, name: topic, configNames: Object.keys(HARMFUL) },
  ];
  const described = await admin
    .describeConfigs({ resources, includeSynonyms: false })
    .catch((error: unknown) => {
      // Reading a topic's settings is a right of its own, which Postrider does not insist on.
      if (answerOf(error) !== 'TOPIC_AUTHORIZATION_FAILED') throw error;
    });
  for (const { configName, configValue } of described?.resources[0]?.configEntries ?? []) {
    if (!HARMFUL[configName]?.test(configValue)) continue;
    throw new KafkaRefusal(
      `The topic ${topic} has ${configName}=${configValue}: it needs compression.type=uncompressed and cleanup.policy=delete`,
    );
  }
  return undefined;
}
