import supertest from 'supertest';
import { readinessOf } from '../../server/src/operations/readiness';
import { bodyOf, createDatabase, eventually, startPostrider, startProxy } from '../support';

test.each([
  ['direct', 'up', 'up', false, true],
  ['direct', 'down', 'up', true, false],
  ['kafka', 'down', 'up', false, true],
  ['kafka', 'up', 'down', true, true],
  ['kafka', 'up', 'down', false, false],
  ['kafka', 'down', 'down', true, false],
] as const)(
  'on the %s transport, with PostgreSQL %s, the transport %s and fallback %s, ready is %s',
  (name, database, transport, KAFKA_FALLBACK, ready) => {
    const parts = {
      config: { KAFKA_FALLBACK },
      database: { state: () => ({ state: database }) },
      transport: { name, state: () => ({ state: transport }) },
      systemUser: { state: () => ({ state: 'down' as const }) },
      risks: { current: () => [] },
    };
    expect(readinessOf({ ...parts, stopping: () => false }).ready).toBe(ready);
    expect(readinessOf({ ...parts, stopping: () => true }).ready).toBe(false);
  },
);

test('readiness and the metrics follow PostgreSQL down and up, while health stays', async () => {
  const database = await createDatabase();
  const proxy = await startProxy(database.url);
  const service = await startPostrider({ database, env: { DATABASE_URL: proxy.url } });
  await service.tenant().subscribe('mod-a-1.0.0', { eventType: 'LOAN', mode: 'pull' });
  const get = (path: string) => supertest(service.url).get(path);
  expect(await bodyOf(get('/admin/ready'))).toEqual({
    ready: true,
    stopping: false,
    database: { state: 'up' },
    kafka: { state: 'off' },
    systemUser: { state: 'off' },
    risks: expect.any(Array),
  });

  proxy.goSilent();
  expect((await get('/metrics').expect(200)).text).not.toContain('postrider_backlog');

  proxy.cut();
  expect(await eventually(() => bodyOf(get('/admin/ready'), 503))).toMatchObject({
    ready: false,
    database: { state: 'down', detail: expect.any(String) },
  });
  await get('/admin/health').expect(200, '"OK"');
  const { text } = await get('/metrics').expect(200);
  expect(text).toContain('postrider_part_up{part="database"} 0\n');
  expect(text).toContain('postrider_ready 0\n');
  expect(text).not.toContain('postrider_backlog');

  proxy.restore();
  await eventually(() => bodyOf(get('/admin/ready')));
  await eventually(() => get('/metrics').expect(/^postrider_backlog\{state="active"\} 0$/m));
});
