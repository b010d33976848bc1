import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { existsSync } from 'node:fs';
import { writeFile } from 'node:fs/promises';
import { delimiter, join } from 'node:path';
import { createInterface } from 'node:readline';
import { chooseAccount } from '../../server/src/platform/embedded-postgres/account';
import { stopLater } from './cleanup';
import { freePort } from './kafka/ports';
import { createScratchFolder } from './scratch-folder';

const PROGRAM = [...(process.env.PATH ?? '').split(delimiter), '/usr/sbin']
  .map((folder) => join(folder, 'pgbouncer'))
  .find((path) => existsSync(path));

/** Skipped where PgBouncer is not installed. */
export function describePgBouncer(name: string, suite: () => void): void {
  (PROGRAM ? describe : describe.skip)(name, suite);
}

export interface PgBouncer {
  /** A database's URL, with the pooler in the server's place. */
  urlFor(url: string): string;
}

/** Set in a test file whose services all connect through PgBouncer. */
export const pooling: { wanted: boolean; pooler?: PgBouncer } = { wanted: false };

/** PgBouncer in front of the PostgreSQL of this run. */
export async function startPgBouncer(poolSize = 6, mode = 'transaction'): Promise<PgBouncer> {
  const server = new URL(process.env.TEST_POSTGRES_URL ?? '');
  const [folder, port] = [await createScratchFolder('pgbouncer'), await freePort()];
  stopLater(() => folder.remove());
  const login = [server.username, server.password].map((part) => `"${decodeURIComponent(part)}"`);
  await writeFile(join(folder.path, 'users.txt'), `${login.join(' ')}\n`);
  const settings = [
    '[databases]',
    `* = host=${server.hostname} port=${server.port}`,
    '[pgbouncer]',
    'listen_addr = 127.0.0.1',
    `listen_port = ${port}`,
    'unix_socket_dir =',
    'auth_type = scram-sha-256',
    'auth_file = users.txt',
    `pool_mode = ${mode}`,
    `default_pool_size = ${poolSize}`,
    'max_client_conn = 500',
    // Each transaction gets another session, so that anything which relies on one fails.
    'server_round_robin = 1',
  ];
  await writeFile(join(folder.path, 'pgbouncer.ini'), `${settings.join('\n')}\n`);

  // Like PostgreSQL, it refuses to run as root.
  const child = spawn(PROGRAM ?? 'pgbouncer', ['pgbouncer.ini'], {
    ...chooseAccount(folder.path),
    cwd: folder.path,
    stdio: ['ignore', 'ignore', 'pipe'],
  });
  const exited = once(child, 'exit');
  stopLater(async () => {
    child.kill('SIGKILL');
    await exited;
  });
  await new Promise((resolve, reject) => {
    let last = '';
    createInterface({ input: child.stderr }).on('line', (line) => {
      last = line;
      if (line.includes('process up')) resolve(undefined);
    });
    exited.then(() => reject(new Error(`PgBouncer ended: ${last}`)), reject);
  });
  return { urlFor: (url) => Object.assign(new URL(url), { port: String(port) }).href };
}
