import { randomUUID } from 'node:crypto';
import { Kafka, logLevel } from 'kafkajs';
import {
  addSubscriber,
  bodyOf,
  deadLetters,
  describeKafka,
  describeTransports,
  eventually,
  outcomesOf,
  publishLoans,
  sharedService,
  startPostrider,
  stopLater,
  subscribed,
  textsOf,
  untilDelivery,
  untilDrained,
  untilStatus,
} from '../support';

describeTransports('publishing', (transport) => {
  const service = sharedService({ transport });

  test('an event reaches each subscriber of its type and tenant, and no other', async () => {
    const { tenant, subscriber } = await subscribed(service);
    const second = await addSubscriber(tenant, 'mod-second');
    const otherType = await addSubscriber(tenant, 'mod-third', { eventType: 'FINE' });
    const otherTenant = await subscribed(service);

    const id = await tenant.publish('LOAN', 'hello', { tenantId: otherTenant.tenant.name });
    expect((await untilStatus(tenant, id, 'delivered')).deliveries).toHaveLength(2);
    const all = [{ subscriber }, second, otherType, otherTenant];
    expect(all.map((one) => textsOf(one.subscriber.received))).toEqual([
      ['hello'],
      ['hello'],
      [],
      [],
    ]);
    expect(await otherTenant.tenant.history()).toEqual([]);
  });

  test('a publisher that is not declared for the type is refused, and history says so', async () => {
    const { tenant, subscriber } = await subscribed(service);
    await tenant.declarePublisher('mod-a-1.0.0', 'FINE');
    await service.tenant().declarePublisher('mod-a-1.0.0', 'LOAN');
    const event = tenant.event('LOAN', 'x', { publishedBy: 'mod-a-1.0.0' });
    const message = 'mod-a-1.0.0 is not registered as PUBLISHER for event type LOAN';
    await tenant.post('/pubsub/publish').send(event).expect(400, message);
    await eventually(async () =>
      expect(await tenant.history()).toMatchObject([
        { state: 'CREATED' },
        { state: 'REJECTED', errorMessage: message },
      ]),
    );

    // The refusal must not make the same event look like a repeat later.
    await tenant.declarePublisher('mod-a-1.0.0', 'LOAN');
    await tenant.post('/pubsub/publish').send(event).expect(204);
    await untilStatus(tenant, event.id, 'delivered');
    expect(subscriber.received).toHaveLength(1);
  });

  test('any version of a declared module may publish, until it is unregistered', async () => {
    const tenant = service.tenant();
    const publishAs = (publishedBy: string) =>
      tenant.post('/pubsub/publish').send(tenant.event('LOAN', 'x', { publishedBy }));
    await publishAs('mod-a-2.0.0').expect(400);
    await tenant.declarePublisher('mod-a-2.0.0', 'LOAN');
    for (const name of ['mod-a-1.0.0', 'mod-a']) await publishAs(name).expect(204);
    for (const name of ['mod-a-storage-2.0.0', 'mod-2.0.0']) await publishAs(name).expect(400);
    await tenant.delete('/pubsub/event-types/LOAN/publishers?moduleId=mod-a').expect(204);
    await publishAs('mod-a-2.0.0').expect(400);
  });

  test('without a subscriber, history ends by saying that there is none', async () => {
    const tenant = service.tenant();
    await untilStatus(tenant, await tenant.publish('LOAN'), 'unrouted');
    expect(await tenant.history()).toMatchObject([
      { state: 'CREATED' },
      { state: 'PUBLISHED' },
      { state: 'RECEIVED' },
      { state: 'REJECTED', errorMessage: expect.stringMatching(/no subscriber/i) },
    ]);
  });

  test('a repeat is delivered once, and the same id with other content is another event', async () => {
    const { tenant, subscriber, path } = await subscribed(service, { eventType: '*' });
    const id = await tenant.publish('LOAN', 'one');
    await untilStatus(tenant, id, 'delivered');
    await tenant.publish('LOAN', 'one', { id: id.toUpperCase(), correlationId: 'again' });
    await tenant.publish('LOAN', 'two', { id });
    await tenant.publish('FINE', 'one', { id });
    await subscriber.waitFor(3);
    await untilDrained(tenant, path);
    const got = subscriber.received.map(
      ({ headers, text }) => `${headers['x-event-type']} ${text}`,
    );
    expect(got.sort()).toEqual(['FINE one', 'LOAN one', 'LOAN two']);

    const other = await subscribed(service);
    await other.tenant.publish('LOAN', 'one', { id });
    await untilStatus(other.tenant, id, 'delivered');
  });

  test('an event whose TTL has passed is still delivered', async () => {
    const { tenant } = await subscribed(service, { retrySchedule: ['20ms'] }, ({ attempt }) =>
      attempt === 1 ? 500 : 204,
    );
    const id = await tenant.publish('LOAN', 'x', { eventTTL: 0, createdDate: 0, publishedDate: 0 });
    await untilStatus(tenant, id, 'delivered');
    expect(await outcomesOf(tenant, id)).toEqual(['REJECTED', 'DELIVERED']);
  });

  test('a payload keeps its bytes on an attempt, a retry, a redrive, a replay and its route', async () => {
    const payloads = [
      '{"z":1,"10":2,"2":3}',
      '{"n":9007199254740993,"x":1.10}',
      'Žluťoučký 書 📚',
      ' plain\r\ntext \\x00 ',
      'before\0after',
      '\uFEFF{}',
      '',
      '書'.repeat(200_000),
    ];
    const { tenant, subscriber, subscription, path } = await subscribed(
      service,
      { retrySchedule: ['10ms'] },
      500,
    );
    const ids: string[] = [];
    for (const payload of payloads) ids.push(await tenant.publish('LOAN', payload));
    await eventually(async () => expect(await deadLetters(tenant)).toHaveLength(ids.length));
    subscriber.answer(204);
    const selection = { subscriptionId: subscription.id };
    await tenant.post('/pubsub/dead-letters/redrive').send(selection).expect(200);
    await untilDrained(tenant, path);
    await tenant.post(`${path}/replay`).send({ eventIds: ids }).expect(200);
    await subscriber.waitFor(4 * ids.length);

    for (const [index, eventId] of ids.entries()) {
      const content = payloads[index];
      const bodies = subscriber.received.filter((request) => request.eventId === eventId);
      expect(bodies.map(({ body }) => body.equals(Buffer.from(content)))).toEqual(
        Array(4).fill(true),
      );
      const stored = await bodyOf(tenant.get(`/pubsub/audit-messages/${eventId}/payload`));
      expect(stored).toEqual({ eventId, content });
    }
  });

  test('a batch is taken whole, or refused whole with the index of its bad event', async () => {
    const { tenant, subscriber, path } = await subscribed(service);
    await tenant.declarePublisher('mod-a', 'LOAN');
    const send = (...events) => tenant.post('/pubsub/publish/batch').send({ events });
    const good = () => tenant.event('LOAN', 'refused');
    await send(good(), { ...good(), id: 'nope' }).expect(422, /events\[1\]/);
    await send(good(), good(), tenant.event('FINE')).expect(400, /events\[2\]/);
    await send(...Array.from({ length: 1001 }, good)).expect(413);
    await send().expect(204);

    const twice = tenant.event('LOAN', 'a');
    await send(twice, twice, tenant.event('LOAN', 'b', { id: twice.id })).expect(204);
    await subscriber.waitFor(2);
    await untilDrained(tenant, path);
    expect(textsOf(subscriber.received).sort()).toEqual(['a', 'b']);
  });

  test('a refused event does not fail those that are published with it', async () => {
    const { tenant, subscriber, path } = await subscribed(service);
    await tenant.declarePublisher('mod-a', 'LOAN');
    const types = Array.from({ length: 20 }, (_, n) => (n % 2 ? 'FINE' : 'LOAN'));
    const answers = await Promise.all(
      types.map((type) => tenant.post('/pubsub/publish').send(tenant.event(type))),
    );
    expect(answers.map(({ status }) => status)).toEqual(types.map((_, n) => (n % 2 ? 400 : 204)));
    await subscriber.waitFor(10);
    await untilDrained(tenant, path);
    expect(subscriber.received.map(({ headers }) => headers['x-event-type'])).toEqual(
      Array(10).fill('LOAN'),
    );
  });

  test('traceparent reaches the subscriber, also on a retry', async () => {
    const { tenant, subscriber } = await subscribed(service, { retrySchedule: ['10ms'] }, 500);
    await tenant.declarePublisher('mod-a', 'LOAN');
    const traceparent = `00-${randomUUID().replaceAll('-', '')}-00f067aa0ba902b7-01`;
    const event = tenant.event('LOAN');
    await tenant.post('/pubsub/publish').set({ traceparent }).send(event).expect(204);
    await untilDelivery(tenant, event.id, { status: 'dead' });
    const passedOn = subscriber.received.map(({ headers }) => headers.traceparent);
    expect(passedOn).toEqual([traceparent, traceparent]);
  });
});

describeKafka('publishing through Kafka', (brokers) => {
  test("each event crosses its tenant's topic, and the group commits it", async () => {
    const service = await startPostrider({ transport: 'kafka' });
    const { tenant, subscriber } = await subscribed(service);
    await publishLoans(tenant, 5);
    await subscriber.waitFor(5);

    const admin = new Kafka({ brokers, logLevel: logLevel.NOTHING }).admin();
    stopLater(() => admin.disconnect());
    await admin.connect();
    const topic = `${service.env.ENV}.pub-sub.${tenant.name}.events`;
    await eventually(async () => {
      expect(await admin.fetchTopicOffsets(topic)).toMatchObject([{ high: '5' }]);
      expect(await admin.fetchOffsets({ groupId: topic, topics: [topic] })).toMatchObject([
        { partitions: [{ offset: '5' }] },
      ]);
    });
  });
});
