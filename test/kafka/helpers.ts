import { randomUUID } from 'node:crypto';
import { AssignerProtocol, ConfigResourceTypes, Kafka, logLevel, Partitioners } from 'kafkajs';
import type { ITopicConfig, KafkaMessage, ProducerRecord } from 'kafkajs';
import { Cluster } from '../../server/src/kafka/client/cluster';
import type { CommittedOffset } from '../../server/src/kafka/client/kafkajs';
import type { Readiness } from '../../server/src/operations/readiness';
import { bodyOf, eventually, startPostrider, startSubscriber, stopLater } from '../support';
import { canStartBroker } from '../support/kafka/broker';
import type { Postrider, PostriderOptions, TenantApi } from '../support';

const INSPECTOR = 'inspector';

// The idle timer of kafkajs would load the machine that the other tests run on.
const queue = jest.requireActual('kafkajs/src/network/requestQueue').prototype;
const { scheduleCheckPendingRequests } = queue;
queue.scheduleCheckPendingRequests = function (this) {
  if (this.clientId !== INSPECTOR || this.pending.length > 0)
    scheduleCheckPendingRequests.call(this);
};

export const TYPE = 'ITEM_CHECKED_IN';
const MODULE = 'mod-pubsub-3.0.0';

/** For suites that start a broker, which KAFKA_BROKERS cannot stand in for. CI never skips them. */
export function describeOwnBroker(name: string, suite: () => void) {
  (process.env.CI === 'true' || canStartBroker() ? describe : describe.skip)(name, suite);
}

/** With the fallback off unless the test turns it on, so that a 204 proves a record in Kafka. */
export function startOnKafka(options: PostriderOptions = {}) {
  const env = { KAFKA_FALLBACK: 'false', ...options.env };
  return startPostrider({ ...options, transport: 'kafka', env });
}

/** A tenant with a publisher of TYPE and a subscriber to it. */
export async function subscribedTenant(service: Postrider, name?: string) {
  const tenant = service.tenant(name);
  const subscriber = await startSubscriber();
  await tenant.declarePublisher('mod-publisher-1.0.0', TYPE);
  await tenant.subscribe('mod-listener-1.0.0', {
    eventType: TYPE,
    callbackAddress: subscriber.url,
    ordered: true,
  });
  const texts = async (count: number) => (await subscriber.waitFor(count)).map(({ text }) => text);
  /** Repeats one event through 503s, as a publisher that retries does. */
  const publish = (payload: string, through = tenant) => {
    const id = randomUUID();
    return eventually(() => through.publish(TYPE, payload, { id }));
  };
  return { tenant, subscriber, texts, publish, topic: topicOf(service, tenant.name) };
}

export function topicOf(service: Postrider, tenant: string) {
  return `${service.env.ENV}.pub-sub.${tenant}.events`;
}

export async function purge(tenant: TenantApi) {
  await bodyOf(tenant.post('/_/tenant').send({ module_from: MODULE, purge: true }), 204);
}

export async function metric(service: Postrider, name: string) {
  const text = await (await fetch(`${service.url}/metrics`)).text();
  return Number(new RegExp(`^postrider_${name} (.+)$`, 'm').exec(text)?.[1]);
}

export async function readiness(service: Postrider) {
  const response = await fetch(`${service.url}/admin/ready`);
  return { status: response.status, text: await response.text() };
}

/** The service's risks of one code, as an administrator sees them. */
export async function risks(service: Postrider, code: string | RegExp) {
  const all: Readiness['risks'] = JSON.parse((await readiness(service)).text).risks;
  return all.filter((risk) => risk.code.match(code));
}

/** Waits for a risk of this code, within the minute in which a cause has to be named. */
export function riskOf(service: Postrider, code: string, expected: object = {}) {
  return eventually(
    async () => expect(await risks(service, code)).toEqual([expect.objectContaining(expected)]),
    { timeout: 60_000 },
  );
}

export function logged(service: Postrider, pattern: RegExp) {
  return service.logs.filter(({ level, message }) => level !== 'debug' && pattern.test(message));
}

/** Looks at the broker, and meddles with it, as an operator or a stranger would. */
export async function inspect(brokers: string[]) {
  const kafka = new Kafka({
    clientId: INSPECTOR,
    brokers,
    logLevel: logLevel.NOTHING,
    connectionTimeout: 10_000,
  });
  const admin = kafka.admin();
  const producer = kafka.producer({
    allowAutoTopicCreation: false,
    createPartitioner: Partitioners.DefaultPartitioner,
  });
  await Promise.all([admin.connect(), producer.connect()]);
  stopLater(async () => void (await Promise.all([admin.disconnect(), producer.disconnect()])));

  const offsets = (topic: string) => eventually(() => admin.fetchTopicOffsets(topic));
  const count = async (topic: string) =>
    (await offsets(topic)).reduce((sum, { low, high }) => sum + Number(high) - Number(low), 0);
  const quick = { maxWaitTimeInMs: 100, heartbeatInterval: 100, allowAutoTopicCreation: false };

  /** Gives the call that begins a transaction of one new producer with these records. */
  async function transactionalProducer() {
    const transactional = kafka.producer({
      transactionalId: randomUUID(),
      createPartitioner: Partitioners.DefaultPartitioner,
    });
    stopLater(() => transactional.disconnect());
    await eventually(() => transactional.connect());
    return async (record: ProducerRecord) => {
      const transaction = await transactional.transaction();
      await transaction.send(record);
      return transaction;
    };
  }

  return {
    admin,
    offsets,
    count,
    produce: (record: ProducerRecord) => eventually(() => producer.send(record)),

    transactionalProducer,

    /** As Java's producer does by default. */
    async produceIdempotently(record: ProducerRecord) {
      const idempotent = kafka.producer({
        idempotent: true,
        createPartitioner: Partitioners.DefaultPartitioner,
      });
      stopLater(() => idempotent.disconnect());
      await eventually(() => idempotent.connect());
      await idempotent.send(record);
    },

    async inTransaction(record: ProducerRecord, end: 'commit' | 'abort') {
      const begin = await transactionalProducer();
      await (await begin(record))[end]();
    },

    async create(
      topic: string,
      settings: Record<string, string> = {},
      more?: Partial<ITopicConfig>,
    ) {
      const configEntries = Object.entries(settings).map(([name, value]) => ({ name, value }));
      await admin.createTopics({
        topics: [{ topic, configEntries, ...more }],
        waitForLeaders: false,
      });
      await offsets(topic);
    },

    /** Replaces all of the topic's own settings. */
    async configure(topic: string, settings: Record<string, string>) {
      const configEntries = Object.entries(settings).map(([name, value]) => ({ name, value }));
      const resource = { type: ConfigResourceTypes.TOPIC, name: topic };
      await admin.alterConfigs({
        validateOnly: false,
        resources: [{ ...resource, configEntries }],
      });
      await eventually(async () => {
        const { resources } = await admin.describeConfigs({
          resources: [resource],
          includeSynonyms: false,
        });
        const entries = resources[0].configEntries.map((one) => [one.configName, one.configValue]);
        expect(Object.fromEntries(entries)).toMatchObject(settings);
      });
    },

    /** Commits for the topic's group, metadata and all, which the admin of kafkajs cannot. */
    async commit(topic: string, partitions: CommittedOffset[]) {
      const client = new Cluster(brokers, { tls: undefined, sasl: undefined }).newClient();
      const outsider = { groupId: topic, groupGenerationId: -1, memberId: '' };
      await eventually(async () =>
        client.ask(await client.findCoordinator(topic), (broker) =>
          broker.offsetCommit({ ...outsider, topics: [{ topic, partitions }] }),
        ),
      ).finally(() => client.close());
    },

    async committed(topic: string) {
      const [group] = await admin.fetchOffsets({ groupId: topic, topics: [topic] });
      return Number(group.partitions[0].offset);
    },

    async read(topic: string) {
      const expected = await count(topic);
      const records: (KafkaMessage & { partition: number })[] = [];
      const consumer = kafka.consumer({ groupId: randomUUID(), ...quick });
      const stop = stopLater(() => consumer.disconnect());
      await consumer.subscribe({ topic, fromBeginning: true });
      await consumer.run({
        eachMessage: async ({ message, partition }) => void records.push({ ...message, partition }),
      });
      await eventually(() => expect(records.length).toBeGreaterThanOrEqual(expected));
      await stop();
      return records;
    },

    /** Leads a new topic's group and assigns its partition to nobody, so that records wait. Gives the release. */
    async hold(topic: string, assigner = 'RoundRobinAssigner') {
      await this.create(topic);
      const { MemberAssignment, MemberMetadata } = AssignerProtocol;
      const userData = Buffer.alloc(0);
      const consumer = kafka.consumer({
        groupId: topic,
        ...quick,
        // A restart in the background could join after the release, and keep the partition for good.
        retry: { restartOnFailure: async () => false },
        partitionAssigners: [
          () => ({
            name: assigner,
            version: 0,
            protocol: ({ topics }) => ({
              name: assigner,
              metadata: MemberMetadata.encode({ version: 0, topics, userData }),
            }),
            assign: async ({ members }) =>
              members.map(({ memberId }) => ({
                memberId,
                memberAssignment: MemberAssignment.encode({ version: 0, assignment: {}, userData }),
              })),
          }),
        ],
      });
      const release = stopLater(() => consumer.disconnect());
      let joined = false;
      consumer.on(consumer.events.GROUP_JOIN, () => (joined = true));
      // A new broker turns its first group away while the coordinator loads, and run() resolves anyway.
      await eventually(async () => {
        await consumer.connect();
        await consumer.subscribe({ topic });
        await consumer.run({ autoCommit: false, eachBatch: async () => undefined });
        expect(joined).toBe(true);
      });
      return release;
    },
  };
}

export type Inspector = Awaited<ReturnType<typeof inspect>>;

/** One inspector for all tests of the suite. It connects before the first. */
export function sharedInspector(brokers: string[]): Inspector {
  const inspector = {} as Inspector;
  beforeAll(async () => {
    Object.assign(inspector, await inspect(brokers));
  });
  return inspector;
}
