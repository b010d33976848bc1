import { createDatabase } from '../support';
import { startCommand } from './command-line';

test("import reports on a dry run, imports for real, and fails without mod-pubsub's tables", async () => {
  const database = await createDatabase();
  const env = { DATABASE_URL: database.url };
  expect(await startCommand(['import'], { env }).exited).toMatchObject({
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

  expect((await startCommand(['import', '--dry-run'], { env }).exited).stdout).toMatch(
    /^Would import .* 1 subscription/,
  );
  expect(await subscriptions()).toBe(0);
  expect(
    JSON.parse((await startCommand(['import', '--json'], { env }).exited).stdout),
  ).toMatchObject({
    subscriptions: 1,
  });
  expect(await subscriptions()).toBe(1);
});
