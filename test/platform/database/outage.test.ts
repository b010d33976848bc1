import {
  addSubscriber,
  createDatabase,
  describeKafka,
  eventually,
  gate,
  idsOf,
  outcomesOf,
  startPostrider,
  startProxy,
  subscribed,
  untilDrained,
  untilStatus,
  type TransportName,
} from '../../support';

async function startBehindProxy(transport: TransportName = 'direct') {
  const database = await createDatabase();
  const proxy = await startProxy(database.url);
  // With a small pool and no limit on queries, a connection that is never given up shows as a hang.
  const env = { DATABASE_URL: proxy.url, DB_MAXPOOLSIZE: '5', DB_QUERYTIMEOUT: '0' };
  const service = await startPostrider({ transport, database, env });
  return { service, proxy };
}

// These mostly wait for timeouts, so they do it side by side.
describe.each(['cut', 'goSilent'] as const)('PostgreSQL fails (%s)', (failure) => {
  test.concurrent(
    'a publish is 503 with Retry-After, and work resumes by itself',
    async () => {
      const { service, proxy } = await startBehindProxy();
      const { tenant, subscriber, path } = await subscribed(service);
      const before = await tenant.publish('LOAN');
      await untilStatus(tenant, before, 'delivered');

      proxy[failure]();
      const event = tenant.event('LOAN');
      const publish = () => tenant.post('/pubsub/publish').send(event);
      await publish().expect(503).expect('Retry-After', /^\d+$/);
      await eventually(() => tenant.get('/admin/ready').expect(503));
      await tenant.get('/admin/health').expect(200);

      proxy.restore();
      await eventually(() => publish().expect(204));
      await eventually(() => tenant.get('/admin/ready').expect(200));
      await subscriber.waitFor(2);
      await untilDrained(tenant, path);
      expect(idsOf(subscriber.received)).toEqual([before, event.id]);
      await service.stop();
    },
    120_000,
  );

  test.concurrent(
    'an answer that came meanwhile is recorded later, and not asked for again',
    async () => {
      const { service, proxy } = await startBehindProxy();
      const { answer, open } = gate();
      const { tenant, subscriber } = await subscribed(service, {}, answer);
      const id = await tenant.publish('LOAN');
      await subscriber.waitFor(1);

      proxy[failure]();
      open();
      await eventually(() => tenant.get('/admin/ready').expect(503));
      proxy.restore();
      await untilStatus(tenant, id, 'delivered');
      expect(await outcomesOf(tenant, id)).toEqual(['DELIVERED']);
      expect(subscriber.received).toHaveLength(1);
    },
    120_000,
  );
});

test.concurrent(
  'what another instance declared during an outage is honoured after it',
  async () => {
    const { service, proxy } = await startBehindProxy();
    const other = await startPostrider({ database: service.database });
    const tenant = service.tenant();
    await tenant.publish('LOAN');
    proxy.cut();
    const { subscriber } = await addSubscriber(tenant.on(other), 'mod-late');
    await other.stop();
    proxy.restore();
    const id = await eventually(() => tenant.publish('LOAN'));
    await eventually(() => expect(idsOf(subscriber.received)).toContain(id));
  },
);

describeKafka('PostgreSQL fails in Kafka mode', () => {
  test('publishing goes on, and the events arrive when it is back', async () => {
    const { service, proxy } = await startBehindProxy('kafka');
    const { tenant, subscriber, path } = await subscribed(service);
    const ids = [await tenant.publish('LOAN')];
    await untilStatus(tenant, ids[0], 'delivered');

    proxy.cut();
    for (let n = 0; n < 5; n++) ids.push(await tenant.publish('LOAN', n));
    await tenant.get('/admin/ready').expect(200);
    proxy.restore();
    await subscriber.waitFor(6);
    await untilDrained(tenant, path);
    expect(idsOf(subscriber.received).sort()).toEqual(ids.sort());
  });
});
