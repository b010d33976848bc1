import { READ_ONLY, type Connection } from './connection';
import type { ConnectionPool, Queryable } from './connection-pool';
import { Interrupted } from './error-kinds';
import type { Logger } from '../runtime/logger';
import { Loop } from '../runtime/loop';

/** `registry` carries a tenant's name, or nothing for all; `due` the pk of a pull subscription. */
export type Channel = 'registry' | 'due';

const CHANNELS: Channel[] = ['registry', 'due'];
const PING_MS = 2000;
const PING = {
  name: 'ping',
  timeoutMs: 1000,
  text: `select where current_setting('transaction_read_only') = 'off'`,
};

/** Tells every instance, once the transaction has committed. */
export async function notify(database: Queryable, channel: Channel, text: string): Promise<void> {
  await database.query('select pg_notify($channel, $text)', {
    channel: `postrider_${channel}`,
    text,
  });
}

/**
 * Hears other instances' notifications on a connection of its own, on which it also checks that the
 * server still answers and takes writes. A pooler would leave our LISTEN to its other clients and
 * pass nothing on, so behind one the handlers are called at each check instead.
 */
export class Listener {
  private readonly handlers = new Map<string, (text: string) => void>();
  private readonly loop: Loop;
  private connection: Connection | undefined;

  constructor(
    private readonly pool: Pick<ConnectionPool, 'noteFailure' | 'openConnection'>,
    logger: Logger,
  ) {
    this.loop = new Loop('listen', PING_MS, logger, () => this.keepAlive());
  }

  /** The handler also gets an empty text whenever anything may have been missed. */
  on(channel: Channel, handler: (text: string) => void): void {
    this.handlers.set(`postrider_${channel}`, handler);
  }

  async start(): Promise<void> {
    await this.keepAlive();
    this.loop.start();
  }

  async stop(): Promise<void> {
    await this.loop.stop();
    this.disconnect();
  }

  private async keepAlive(): Promise<void> {
    const { connection } = this;
    try {
      await (connection ? this.ping(connection) : this.connect());
    } catch (error) {
      // The server was slow, but it has answered.
      if (connection && error instanceof Interrupted) return;
      // Tell the pool: its own connections may all be waiting on a server that does not answer, and
      // would not notice.
      if (connection) this.pool.noteFailure((error as Error).cause ?? error);
      this.disconnect();
    }
  }

  private async ping(connection: Connection): Promise<void> {
    if ((await connection.query(PING)).length === 0) throw new Error(READ_ONLY);
    if (connection.pooled) this.catchUp();
  }

  private async connect(): Promise<void> {
    const connection = await this.pool.openConnection('listener');
    this.connection = connection;
    connection.client.on('error', () => {
      if (this.connection !== connection) return;
      this.disconnect();
      this.loop.runSoon();
    });
    if (!connection.pooled) {
      connection.client.on('notification', ({ channel, payload }) =>
        this.handlers.get(channel)?.(payload ?? ''),
      );
      const text = CHANNELS.map((channel) => `listen postrider_${channel}`).join(';');
      await connection.query({ name: '', text, timeoutMs: PING.timeoutMs });
    }
    this.catchUp();
  }

  private catchUp(): void {
    for (const handler of this.handlers.values()) handler('');
  }

  private disconnect(): void {
    const { connection } = this;
    this.connection = undefined;
    connection?.close();
  }
}
