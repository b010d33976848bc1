import { Pulls } from '../../server/src/delivery/pull/pulls';
import {
  bodyOf,
  createDatabase,
  describeTransports,
  eventually,
  gate,
  idsOf,
  outcomesOf,
  publishLoans,
  spawnPostrider,
  startPostrider,
  stopAfterEachTest,
  subscribed,
  untilDelivery,
  untilDrained,
  untilStatus,
} from '../support';

stopAfterEachTest();

describeTransports('a restart', (transport) => {
  const signal = transport === 'direct' ? 'SIGINT' : 'SIGTERM';

  test(`after ${signal} sends nothing twice: what was in flight is finished and recorded`, async () => {
    const service = await spawnPostrider({ transport });
    const { answer, open } = gate();
    const { tenant, subscriber, path } = await subscribed(service, { concurrency: 4 }, answer);
    const ids = await publishLoans(tenant, 50);
    await subscriber.waitFor(4);

    service.kill(signal);
    // A publish that is still taken on the way down counts like any other.
    await eventually(async () => {
      const id = await tenant.publish('LOAN').catch(() => undefined);
      if (id) ids.push(id);
      expect(id).toBeUndefined();
    });
    open();
    expect(await service.exited).toEqual({ code: 0, signal: null });

    const next = tenant.on(await startPostrider({ transport, database: service.database }));
    await subscriber.waitFor(ids.length);
    await untilDrained(next, path);
    expect(idsOf(subscriber.received).sort()).toEqual(ids.sort());
    expect(subscriber.received.filter(({ attempt }) => attempt !== 1)).toEqual([]);
  });

  test('after kill -9 goes on with the retries, and with their count', async () => {
    const service = await spawnPostrider({ transport });
    const { tenant, subscriber, path } = await subscribed(
      service,
      { retrySchedule: ['10ms', '100ms'] },
      async ({ attempt }) => {
        // Keeps the third attempt from going out before the kill, however slow the machine is.
        if (attempt === 2) await bodyOf(tenant.patch(path).send({ state: 'paused' }));
        return attempt < 3 ? 500 : 204;
      },
    );
    const id = await tenant.publish('LOAN', 'kept');
    await untilDelivery(tenant, id, { attempts: [{ number: 1 }, { number: 2 }] });
    service.kill('SIGKILL');
    await service.exited;

    const next = tenant.on(await startPostrider({ transport, database: service.database }));
    await next.patch(path).send({ state: 'active' }).expect(200);
    await untilStatus(next, id, 'delivered');
    expect(subscriber.received).toMatchObject(
      [1, 2, 3].map((attempt) => ({ attempt, text: 'kept' })),
    );
    expect(await outcomesOf(next, id)).toEqual(['REJECTED', 'REJECTED', 'DELIVERED']);
  });
});

test("a killed instance's claims pass to another, which repeats only what was in flight", async () => {
  const doomed = await spawnPostrider();
  const { tenant, subscriber, path } = await subscribed(
    doomed,
    { concurrency: 2 },
    () => undefined,
  );
  const ids = await publishLoans(tenant, 20);
  const inFlight = idsOf(await subscriber.waitFor(2));
  doomed.kill('SIGKILL');
  await doomed.exited;

  subscriber.answer(204);
  await untilDrained(tenant.on(await startPostrider({ database: doomed.database })), path);
  expect(idsOf(subscriber.received).sort()).toEqual([...ids, ...inFlight].sort());
});

test('instances that start together on an empty database all serve', async () => {
  const database = await createDatabase();
  const instances = await Promise.all([1, 2, 3, 4].map(() => startPostrider({ database })));
  const { tenant, subscriber, path } = await subscribed(instances[0]);
  const ids: string[] = [];
  for (const instance of instances) ids.push(await tenant.on(instance).publish('LOAN'));
  await untilDrained(tenant, path);
  expect(idsOf(subscriber.received).sort()).toEqual(ids.sort());
});

test('a stop answers the pulls that are waiting', async () => {
  const service = await startPostrider();
  const { tenant, path } = await subscribed(service, { mode: 'pull' });
  const pull = jest.spyOn(Pulls.prototype, 'pull');
  const waiting = bodyOf(tenant.post(`${path}/pull`).send({ wait: '1m' }));
  await eventually(() => expect(pull).toHaveBeenCalled());
  await service.stop();
  expect(await waiting).toEqual({ messages: [] });
});
