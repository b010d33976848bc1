import { createDatabase, eventually, freePort, startPostrider, startSubscriber } from '../support';
import { createUser } from '../support/database-user';
import { startSource } from './run';

let nobody: string;

beforeAll(async () => {
  nobody = `http://127.0.0.1:${await freePort()}`;
});

const doctor = (env: Record<string, string>, url: string, ...args: string[]) =>
  startSource('server/src/cli/main.ts', ['doctor', '--url', url, ...args], { env }).exited;

test('it prints each risk with its remedy, which the start logs too, and changes nothing', async () => {
  const database = await createDatabase();
  const env = { DATABASE_URL: database.url, OKAPI_URL: nobody, SYSTEM_USER_CREATE: 'false' };
  const { code, stdout } = await doctor(env, nobody);
  expect(code).toBe(1);
  expect(stdout).toMatch(/postgres_fsync_off\n.*power failure.*\n +Remedy: Set fsync = on/);
  expect(stdout).toMatch(/Okapi: 1 risk\n +okapi_unreachable\n.*ECONNREFUSED/);
  expect(stdout).toContain('The running service: not checked');
  await expect(database.query('table migrations')).rejects.toThrow('does not exist');

  const service = await startPostrider({ database, env });
  const printed = stdout.match(/(?<=^ {2})\w+$/gm);
  const logged = () => service.logs.flatMap(({ risk }) => risk ?? []);
  await eventually(() => expect(logged()).toEqual(expect.arrayContaining(printed!)));
  const { text } = await service.tenant().get('/metrics');
  expect(text).toContain('postrider_risks{code="postgres_fsync_off"} 1\n');

  const asked = JSON.parse((await doctor({}, service.url, '--json')).stdout);
  expect(asked.at(-1).risks).toContainEqual(expect.objectContaining({ code: 'okapi_unreachable' }));
});

test('with nothing wrong it exits with 0, and sends Okapi no request', async () => {
  const okapi = await startSubscriber();
  const { code, stdout } = await doctor(
    { OKAPI_URL: okapi.url, SYSTEM_USER_CREATE: 'false' },
    nobody,
  );
  expect(stdout).toContain('Okapi: no risk found');
  expect(code).toBe(0);
  expect(okapi.received).toEqual([]);
});

test('a database on which the start would fail is a risk that names the cause', async () => {
  const user = await createUser(await createDatabase());
  const { code, stdout } = await doctor({ DATABASE_URL: user.url }, nobody);
  expect(stdout).toMatch(/postgres_unusable\n.*may not create the schema postrider/);
  expect(code).toBe(1);
});
