import pg from 'pg';
import { APPLICATION_NAME } from './compatibility';
import type { ConnectionPool, Queryable } from './connection-pool';
import type { Logger } from '../runtime/logger';
import { Loop } from '../runtime/loop';

/** `registry` carries a tenant's name, or nothing for all; `due` the pk of a pull subscription. */
export type Channel = 'registry' | 'due';

const CHANNELS: Channel[] = ['registry', 'due'];
const PING_MS = 2000;
const TIMEOUT_MS = 3000;

/** Tells every instance, once the transaction has committed. */
export async function notify(database: Queryable, channel: Channel, text: string): Promise<void> {
  await database.query('select pg_notify($channel, $text)', {
    channel: `postrider_${channel}`,
    text,
  });
}

/** Hears other instances' notifications on a connection of its own, which it keeps alive. */
export class Listener {
  private readonly handlers = new Map<string, (text: string) => void>();
  private readonly loop: Loop;
  private client: pg.Client | undefined;

  constructor(
    private readonly connection: pg.ClientConfig,
    private readonly pool: Pick<ConnectionPool, 'noteFailure'>,
    logger: Logger,
  ) {
    this.loop = new Loop('listen', PING_MS, logger, () => this.keepAlive());
  }

  /** The handler also gets an empty text after each connect, since anything may have been missed. */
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
    const client = this.client;
    try {
      await (client ? client.query('select') : this.connect());
    } catch (error) {
      // All of the pool's connections may be waiting on a silent server, with nobody else to notice.
      if (client) this.pool.noteFailure(error);
      this.disconnect();
    }
  }

  private async connect(): Promise<void> {
    const client = new pg.Client({
      ...this.connection,
      application_name: `${APPLICATION_NAME} listener`,
      connectionTimeoutMillis: TIMEOUT_MS,
      query_timeout: TIMEOUT_MS,
    });
    this.client = client;
    client.on('error', () => {
      if (this.client !== client) return;
      this.disconnect();
      this.loop.runSoon();
    });
    client.on('notification', ({ channel, payload }) =>
      this.handlers.get(channel)?.(payload ?? ''),
    );
    await client.connect();
    await client.query(CHANNELS.map((channel) => `listen postrider_${channel}`).join(';'));
    for (const handler of this.handlers.values()) handler('');
  }

  private disconnect(): void {
    const client = this.client;
    this.client = undefined;
    void client?.end().catch(() => undefined);
    // A silent peer would never answer the goodbye.
    client?.connection.stream.destroy();
  }
}
