import { rm } from 'node:fs/promises';
import { join } from 'node:path';
import pg from 'pg';
import {
  startEmbeddedPostgres,
  type EmbeddedPostgres,
} from '../../server/src/platform/embedded-postgres';
import { readPidFile } from '../../server/src/platform/embedded-postgres/survivor';
import type { Logger } from '../../server/src/platform/runtime/logger';
import { stopLater } from '../../test/support/cleanup';
import { freePort } from '../../test/support/kafka/ports';
import { startProxy, type TcpProxy } from '../../test/support/proxy';
import { createScratchFolder } from '../../test/support/scratch-folder';
import { until } from '../until';
import { copyForStandby } from './base-backup';

export interface Standby {
  /** Its way to the primary. */
  replication: TcpProxy;
  /** Crashes the primary for good, promotes the standby, and points every link at it. */
  promote(): Promise<void>;
}

/** One server, on a port that it keeps across restarts. */
interface Server {
  dataDir: string;
  port: number;
  process: EmbeddedPostgres;
}

/** The run's own PostgreSQL, with full durability. */
export class Postgres {
  private readonly links: TcpProxy[] = [];

  private constructor(
    readonly folder: string,
    private readonly logger: Logger,
    private primary: Server,
  ) {}

  static async create(logger: Logger): Promise<Postgres> {
    const folder = await createScratchFolder('chaos');
    stopLater(() => folder.remove());
    return new Postgres(folder.path, logger, await launch(folder.path, await freePort(), logger));
  }

  /** A way to the primary, whichever server that is. */
  async link(): Promise<TcpProxy> {
    const link = await startProxy(this.url);
    this.links.push(link);
    return link;
  }

  /** On a connection of its own, past the links. */
  query<Row = unknown>(sql: string): Promise<Row[]> {
    return connected(this.primary, async (client) => (await client.query(sql)).rows as Row[]);
  }

  async count(rows: string): Promise<number> {
    const [row] = await this.query<{ count: string }>(`select count(*) from ${rows}`);
    return Number(row?.count);
  }

  stop(): Promise<void> {
    return this.primary.process.stop();
  }

  async start(): Promise<void> {
    this.primary = await launch(this.primary.dataDir, this.primary.port, this.logger);
  }

  /** The embedded server starts it again. */
  async crash(): Promise<void> {
    const pid = this.quit();
    await until('PostgreSQL to recover', () => this.status?.pid !== pid && !!this.status?.ready);
  }

  /** Resolves once the standby has every commit, and each new one waits for it. */
  async addStandby(): Promise<Standby> {
    const port = await freePort();
    const dataDir = join(this.folder, `standby-${port}`);
    const files = filesOf(this.primary);
    await this.query(`select pg_create_physical_replication_slot('standby', true)`);
    await connected(this.primary, (client) => copyForStandby(client, files, filesOf({ dataDir })));
    const replication = await startProxy(this.url);
    const standby = await launch(dataDir, port, this.logger, {
      primary_conninfo: replication.url,
      primary_slot_name: 'standby',
    });
    await this.query(`alter system set synchronous_standby_names = '*'`);
    await this.query('select pg_reload_conf()');
    const [now] = await this.query<{ lsn: string }>('select pg_current_wal_lsn() as lsn');
    const inStep = `pg_stat_replication where sync_state = 'sync' and state = 'streaming' and flush_lsn >= '${String(now?.lsn)}'`;
    await until('the standby to be synchronous', async () => (await this.count(inStep)) === 1);

    const promote = async (): Promise<void> => {
      this.quit();
      await Promise.all([this.stop(), replication.stop()]);
      await connected(standby, (client) => client.query('select pg_promote()'));
      this.primary = standby;
      for (const link of this.links) link.moveTo(port);
      await rm(files, { recursive: true });
    };
    return { replication, promote };
  }

  private get url(): string {
    const { host, port, user, password } = this.primary.process.connection;
    const login = [user, password].map((part) => encodeURIComponent(String(part))).join(':');
    return `postgres://${login}@${String(host)}:${String(port)}/postgres`;
  }

  private get status(): ReturnType<typeof readPidFile> {
    return readPidFile(filesOf(this.primary));
  }

  /** SIGQUIT ends every process without a checkpoint. Gives the id of the main one. */
  private quit(): number {
    const pid = this.status?.pid;
    if (!pid) throw new Error('PostgreSQL is not running');
    process.kill(pid, 'SIGQUIT');
    return pid;
  }
}

function filesOf({ dataDir }: Pick<Server, 'dataDir'>): string {
  return join(dataDir, 'postgres');
}

async function launch(
  dataDir: string,
  port: number,
  logger: Logger,
  parameters: Record<string, string> = {},
): Promise<Server> {
  const started = await startEmbeddedPostgres({
    dataDir,
    binDir: process.env.POSTGRES_BIN_DIR,
    logger,
    parameters: { ...parameters, port: String(port) },
  });
  stopLater(() => started.stop());
  return { dataDir, port, process: started };
}

async function connected<Result>(
  server: Server,
  work: (client: pg.Client) => Promise<Result>,
): Promise<Result> {
  const client = new pg.Client({
    ...server.process.connection,
    options: '-c search_path=postrider',
    connectionTimeoutMillis: 10_000,
  });
  client.on('error', () => undefined);
  await client.connect();
  try {
    return await work(client);
  } finally {
    await client.end();
  }
}
