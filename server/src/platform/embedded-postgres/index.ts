import { once } from 'node:events';
import { mkdir } from 'node:fs/promises';
import { createServer, type AddressInfo } from 'node:net';
import { join, resolve } from 'node:path';
import type pg from 'pg';
import { errorCode, errorMessage, StartError } from '../errors';
import type { Logger } from '../runtime/logger';
import { chooseAccount } from './account';
import { findBinaries } from './binaries';
import { prepareCluster, SUPERUSER } from './cluster';
import { lockDataDir } from './lock';
import { Postmaster, type PostmasterOptions } from './postmaster';
import { checkVersion } from './version';

export interface EmbeddedOptions {
  dataDir: string;
  /** The folder with `initdb` and `postgres`, in place of the optional package's. */
  binDir?: string | undefined;
  logger: Logger;
  /** PostgreSQL's own parameters, over ours. `port` fixes the port, which is otherwise a free one. */
  parameters?: Record<string, string>;
}

export interface EmbeddedPostgres {
  connection: pg.ClientConfig;
  stop(): Promise<void>;
}

const HOST = '127.0.0.1';

const PARAMETERS = {
  listen_addresses: HOST,
  unix_socket_directories: '',
  fsync: 'on',
  synchronous_commit: 'on',
  full_page_writes: 'on',
  // Each checkpoint makes every page be logged whole once more, so a queue wants few of them.
  shared_buffers: '256MB',
  wal_buffers: '16MB',
  max_wal_size: '2GB',
  checkpoint_timeout: '15min',
  // Reusing a WAL file is cheaper than making one, which is first filled with zeros. The files are
  // only made under load.
  min_wal_size: '1GB',
  // Every finished delivery leaves a dead row at the head of the queue's index.
  autovacuum_naptime: '10s',
  autovacuum_vacuum_cost_limit: '1000',
  // The details of an error can quote a row, and rows hold payloads.
  log_error_verbosity: 'terse',
  log_min_error_statement: 'panic',
  log_checkpoints: 'off',
};

/** Runs a real PostgreSQL on loopback, with its files under `dataDir`. */
export async function startEmbeddedPostgres(options: EmbeddedOptions): Promise<EmbeddedPostgres> {
  const dataDir = resolve(options.dataDir);
  try {
    return await start({ ...options, dataDir });
  } catch (error) {
    if (errorCode(error) === undefined) throw error;
    throw new StartError(
      `The embedded PostgreSQL cannot run in DATA_DIR ${dataDir}: ${errorMessage(error)}`,
    );
  }
}

async function start({
  dataDir,
  binDir,
  logger,
  parameters,
}: EmbeddedOptions): Promise<EmbeddedPostgres> {
  const folder = join(dataDir, 'postgres');
  const account = chooseAccount(folder);
  const cluster = { folder, account, binaries: findBinaries(binDir, account) };
  await checkVersion(cluster);
  await mkdir(dataDir, { recursive: true });
  const unlock = await lockDataDir(dataDir);
  try {
    const password = await prepareCluster(cluster);
    const { postmaster, port } = await startPostmaster({
      cluster,
      parameters: { ...PARAMETERS, ...parameters },
      logFile: join(dataDir, 'postgres.log'),
      logger,
    });
    logger.debug('The embedded PostgreSQL is ready', { dataDir, port });
    let stopped: Promise<void> | undefined;
    return {
      connection: { host: HOST, port, user: SUPERUSER, password, database: 'postgres', ssl: false },
      stop: () => (stopped ??= postmaster.stop().finally(unlock)),
    };
  } catch (error) {
    await unlock();
    throw error;
  }
}

async function startPostmaster(
  options: PostmasterOptions,
): Promise<{ postmaster: Postmaster; port: number }> {
  const fixedPort = options.parameters.port;
  for (let tries = 1; ; tries++) {
    const port = fixedPort ?? String(await freePort());
    const postmaster = new Postmaster({ ...options, parameters: { ...options.parameters, port } });
    try {
      await postmaster.start();
      return { postmaster, port: Number(port) };
    } catch (error) {
      // Another process may take a free port before PostgreSQL does.
      if (fixedPort || tries === 3 || !errorMessage(error).includes('could not bind')) throw error;
    }
  }
}

async function freePort(): Promise<number> {
  const server = createServer();
  await once(server.listen(0, HOST), 'listening');
  const { port } = server.address() as AddressInfo;
  await once(server.close(), 'close');
  return port;
}
