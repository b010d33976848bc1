import { errorCode } from '../errors';
import type { Connection } from './connection';
import type { ConnectionPool } from './connection-pool';
import { TOO_MANY_CONNECTIONS } from './error-kinds';

const CHECK_MS = 2000;
const MOST_MISSES = 3;

// The server ends a transaction that has heard nothing for 10 s, and its lock goes with it.
const IS_MIGRATING = {
  name: 'is-migrating',
  timeoutMs: CHECK_MS,
  text: `select from pg_locks where pid = $pid and locktype = 'advisory'`,
};

/**
 * A migration may take hours, so no timeout tells a slow one from a dead connection. This asks on a
 * second connection whether the server still runs it, and ends the first connection if not.
 */
export class MigrationWatch {
  private pid = 0;
  private misses = 0;
  private timer: NodeJS.Timeout | undefined = setTimeout(() => void this.check(), CHECK_MS);

  constructor(
    private readonly pool: Pick<ConnectionPool, 'openConnection'>,
    private readonly migrating: Connection,
  ) {}

  /** Call it within the migration's transaction: a pooler picks the session only then. */
  async identify(): Promise<void> {
    const { client } = this.migrating;
    const { rows } = await client.query<{ pid: number }>('select pg_backend_pid() as pid');
    this.pid = rows[0]?.pid ?? 0;
  }

  stop(): void {
    clearTimeout(this.timer);
    this.timer = undefined;
  }

  private async check(): Promise<void> {
    const running = await this.isRunning().catch(
      (error: unknown) => errorCode(error) === TOO_MANY_CONNECTIONS,
    );
    this.misses = running ? 0 : this.misses + 1;
    if (!this.timer) return;
    if (this.misses < MOST_MISSES) this.timer.refresh();
    else this.migrating.destroy('the connection has gone silent');
  }

  private async isRunning(): Promise<boolean> {
    const connection = await this.pool.openConnection('migration watch');
    try {
      return (await connection.query(IS_MIGRATING, { pid: this.pid })).length > 0;
    } finally {
      connection.close();
    }
  }
}
