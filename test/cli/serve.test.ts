import { Client } from 'pg';
import { createDatabase, eventually, startSubscriber } from '../support';
import { commandLine, startSource } from './run';

const run = (args: string[], env = {}) => startSource('server/src/cli/main.ts', args, { env });

test('a bad setting is one line that names it, and exit 1', async () => {
  const { code, stderr } = await run(['serve', '--port', 'eighty']).exited;
  expect(code).toBe(1);
  expect(stderr).toMatch(/^PORT must be .*"eighty"\n$/);
});

test('one Ctrl-C that arrives twice is a clean stop', async () => {
  const service = run(['serve', '--port', '0'], { DATABASE_URL: (await createDatabase()).url });
  await service.printed(/Postrider is listening/);
  service.child.kill('SIGINT');
  service.child.kill('SIGTERM');
  service.child.kill('SIGINT');
  expect(await service.exited).toMatchObject({ code: 0, stderr: '' });
});

test('migrate makes the tables, and a signal during the next start is a clean stop', async () => {
  const database = await createDatabase();
  const env = { DATABASE_URL: database.url, PORT: '0' };
  expect(await run(['migrate'], env).exited).toMatchObject({
    code: 0,
    stdout: 'The database is up to date\n',
  });

  // The lock holds the start at a known point.
  const blocker = new Client({ connectionString: database.url });
  await blocker.connect();
  await blocker.query('begin; lock postrider.tenants');
  const service = run(['serve'], env);
  await eventually(async () => {
    const waiting = await blocker.query(
      `select from pg_locks where relation = 'postrider.tenants'::regclass and not granted`,
    );
    expect(waiting.rowCount).toBeGreaterThan(0);
  });
  service.child.kill('SIGTERM');
  await blocker.end();
  expect(await service.exited).toMatchObject({ code: 0, stderr: '' });
});

test("import reports on a dry run, imports for real, and fails without mod-pubsub's tables", async () => {
  const database = await createDatabase();
  const env = { DATABASE_URL: database.url };
  expect(await run(['import'], env).exited).toMatchObject({
    code: 1,
    stdout: expect.stringContaining('Nothing to import'),
  });
  await database.query(`
    create schema pubsub_config;
    create table pubsub_config.event_descriptor as
      select 'A' as id, '{"eventType":"A","eventTTL":1}'::jsonb as descriptor;
    create table pubsub_config.messaging_module as
      select gen_random_uuid() as id, 'A' as event_type_id, 'mod-a-1.0.0' as module_id, 'diku' as tenant_id,
             'SUBSCRIBER' as role, true as activated, '/a' as subscriber_callback`);
  const subscriptions = async () =>
    (await database.query('select from postrider.subscriptions')).rowCount;

  expect((await run(['import', '--dry-run'], env).exited).stdout).toMatch(
    /^Would import .* 1 subscription/,
  );
  expect(await subscriptions()).toBe(0);
  expect(JSON.parse((await run(['import', '--json'], env).exited).stdout)).toMatchObject({
    subscriptions: 1,
  });
  expect(await subscriptions()).toBe(1);
});

test('a service that does not answer is one line with a hint, and exit 1', async () => {
  const mute = await startSubscriber((_, response) => void response.destroy());
  const { code, stderr } = await commandLine(mute.url).run(['stats']);
  expect(code).toBe(1);
  expect(stderr).toMatch(/^No answer from .*Is the service running\?.*\n$/);
});

test('help has examples, and an unknown command fails with a suggestion', async () => {
  expect((await run(['publish', '--help']).exited).stdout).toContain(
    'postrider publish greeting hello',
  );
  expect(await run(['publsh']).exited).toMatchObject({
    code: 1,
    stderr: expect.stringContaining('Did you mean publish?'),
  });
});
