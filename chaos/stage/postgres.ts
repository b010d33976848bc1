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
import { createScratchFolder } from '../../test/support/scratch-folder';
import { until } from '../until';

/** The run's own PostgreSQL, with full durability, on a port that it keeps across restarts. */
export class Postgres {
  private constructor(
    readonly folder: string,
    private readonly launch: () => Promise<EmbeddedPostgres>,
    private server: EmbeddedPostgres,
  ) {}

  static async create(logger: Logger): Promise<Postgres> {
    const folder = await createScratchFolder('chaos');
    stopLater(() => folder.remove());
    const dataDir = folder.path;
    const parameters = { port: String(await freePort()) };
    const launch = (): Promise<EmbeddedPostgres> =>
      startEmbeddedPostgres({ dataDir, binDir: process.env.POSTGRES_BIN_DIR, logger, parameters });
    const postgres = new Postgres(dataDir, launch, await launch());
    stopLater(() => postgres.stop());
    return postgres;
  }

  get url(): string {
    const { host, port, user, password } = this.server.connection;
    const login = [user, password].map((part) => encodeURIComponent(String(part))).join(':');
    return `postgres://${login}@${String(host)}:${String(port)}/postgres`;
  }

  /** On a connection of its own, past the proxies. */
  async query<Row = unknown>(sql: string): Promise<Row[]> {
    const client = new pg.Client({
      ...this.server.connection,
      options: '-c search_path=postrider',
      connectionTimeoutMillis: 10_000,
    });
    client.on('error', () => undefined);
    await client.connect();
    try {
      return (await client.query(sql)).rows as Row[];
    } finally {
      await client.end();
    }
  }

  async count(rows: string): Promise<number> {
    const [row] = await this.query<{ count: string }>(`select count(*) from ${rows}`);
    return Number(row?.count);
  }

  stop(): Promise<void> {
    return this.server.stop();
  }

  async start(): Promise<void> {
    this.server = await this.launch();
  }

  /** SIGQUIT ends every process without a checkpoint. The embedded server then starts it again. */
  async crash(): Promise<void> {
    const status = (): ReturnType<typeof readPidFile> => readPidFile(join(this.folder, 'postgres'));
    const pid = status()?.pid;
    if (!pid) throw new Error('PostgreSQL is not running');
    process.kill(pid, 'SIGQUIT');
    await until('PostgreSQL to recover', () => status()?.pid !== pid && status()?.ready === true);
  }
}
