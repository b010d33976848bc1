import { spawn } from 'node:child_process';
import { existsSync, readdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { eventually, stopAfterEachTest, stopLater } from '../../support';
import { hold, postmasterPid, query, scratchFolder, start } from './helpers';

let dataDir: string;
const pidFile = () => join(dataDir, 'postgres/postmaster.pid');

beforeAll(async () => {
  dataDir = scratchFolder();
  await (await start(dataDir)).stop();
});

describe('what was committed survives', () => {
  stopAfterEachTest();

  test('kill -9 of the service, whose postmaster is taken over', async () => {
    const holder = hold([dataDir]);
    const connection = await holder.connection();
    await query(connection, 'create table service as select 1 as n');
    process.kill(holder.pid, 'SIGKILL');
    await holder.exited;
    await query(connection, 'insert into service values (2)');

    const next = await start(dataDir);
    expect(await query(next.connection, 'table service')).toEqual([{ n: 1 }, { n: 2 }]);
    expect(next.logger.lines).toContainEqual(expect.stringContaining('Taking over'));
    await next.stop();
    expect(existsSync(pidFile())).toBe(false);
  });

  test('kill -9 of the postmaster, which comes back by itself on its port', async () => {
    const { connection, logger } = await start(dataDir);
    await query(connection, 'create table postmaster as select 1 as n');
    const killed = postmasterPid(dataDir);
    process.kill(killed, 'SIGKILL');
    await eventually(() => expect(postmasterPid(dataDir)).not.toBe(killed));
    expect(await eventually(() => query(connection, 'table postmaster'))).toEqual([{ n: 1 }]);
    expect(logger.lines).toContainEqual(expect.stringMatching(/^error: .*PostgreSQL ended/));
  });

  test('kill -9 of both', async () => {
    const holder = hold([dataDir]);
    await query(await holder.connection(), 'create table together as select 1 as n');
    process.kill(holder.pid, 'SIGKILL');
    await holder.exited;
    process.kill(postmasterPid(dataDir), 'SIGKILL');
    expect(await query((await start(dataDir)).connection, 'table together')).toEqual([{ n: 1 }]);
  });
});

describe('a start', () => {
  stopAfterEachTest();

  test('is not stopped by a process id that has gone to a stranger', async () => {
    const stranger = spawn('cat');
    stopLater(async () => void stranger.stdin.end());
    writeFileSync(pidFile(), `${stranger.pid}\n`);
    expect(await query((await start(dataDir)).connection, 'select 1 as n')).toEqual([{ n: 1 }]);
    expect([stranger.exitCode, stranger.signalCode]).toEqual([null, null]);
  });

  test('succeeds after one that was killed in the middle of initdb', async () => {
    const fresh = scratchFolder();
    expect(await hold([fresh, '--die-in-initdb']).exited).toEqual([null, 'SIGKILL']);
    expect(existsSync(join(fresh, 'postgres'))).toBe(false);

    const { connection, stop } = await start(fresh);
    expect(await query(connection, 'select 1 as n')).toEqual([{ n: 1 }]);
    await stop();
    await start(fresh);
    expect(readdirSync(fresh).filter((name) => name.includes('draft'))).toEqual([]);
  });
});

test('Ctrl-C does not reach PostgreSQL, and an exit does not leave it behind', async () => {
  const holder = hold([dataDir]);
  const connection = await holder.connection();
  const postmaster = postmasterPid(dataDir);
  process.kill(-holder.pid, 'SIGINT');
  expect(await holder.nextLine()).toBe('interrupted');
  expect(await query(connection, 'select 1 as n')).toEqual([{ n: 1 }]);
  expect(postmasterPid(dataDir)).toBe(postmaster);
  await holder.end();
  await eventually(() => expect(existsSync(pidFile())).toBe(false));
});
