import { Client } from 'pg';
import { createDatabase, eventually } from '../support';
import { startCommand } from './command-line';

test('a bad setting is one line that names it, and exit 1', async () => {
  const { code, stderr } = await startCommand(['serve', '--port', 'eighty']).exited;
  expect(code).toBe(1);
  expect(stderr).toMatch(/^PORT must be .*"eighty"\n$/);
});

test('one Ctrl-C that arrives twice is a clean stop', async () => {
  const env = { DATABASE_URL: (await createDatabase()).url };
  const service = startCommand(['serve', '--port', '0'], { env });
  await service.printed(/Postrider is listening/);
  service.child.kill('SIGINT');
  service.child.kill('SIGTERM');
  service.child.kill('SIGINT');
  expect(await service.exited).toMatchObject({ code: 0, stderr: '' });
});

test('migrate makes the tables, and a signal during the next start is a clean stop', async () => {
  const database = await createDatabase();
  const env = { DATABASE_URL: database.url, PORT: '0' };
  expect(await startCommand(['migrate'], { env }).exited).toMatchObject({
    code: 0,
    stdout: 'The database is up to date\n',
  });

  // The lock holds the start at a known point.
  const blocker = new Client({ connectionString: database.url });
  await blocker.connect();
  await blocker.query('begin; lock postrider.tenants');
  const service = startCommand(['serve'], { env });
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
