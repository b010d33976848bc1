import type { ChildProcess } from 'node:child_process';
import { randomUUID } from 'node:crypto';
import { join } from 'node:path';
import pg from 'pg';
import { add, createOutbox } from '../../client/src/outbox';
import { stopLater } from '../../test/support/cleanup';
import { payloadOf, type LedgerEvent } from '../ledger';
import type { Postgres } from './postgres';
import { spawnWatched } from './spawn-watched';

interface ShopParts {
  postgres: Postgres;
  /** One relay is started for each. */
  serviceUrls: string[];
  logFolder: string;
}

/** An application that publishes through an outbox, in a database of its own on the run's server. */
export class Shop {
  private readonly pool: pg.Pool;
  private relays: ChildProcess[] = [];

  private constructor(
    private readonly url: string,
    private readonly parts: ShopParts,
  ) {
    this.pool = new pg.Pool({ connectionString: url, max: 4, connectionTimeoutMillis: 5000 });
    // The faults end its connections, and the next statement on one reports that.
    this.pool.on('error', () => undefined);
    this.pool.on('connect', (client) => client.on('error', () => undefined));
  }

  static async create(parts: ShopParts): Promise<Shop> {
    await parts.postgres.query('create database shop');
    const link = await parts.postgres.link();
    const shop = new Shop(link.url.replace(/postgres$/, 'shop'), parts);
    stopLater(() => {
      shop.killRelays();
      return shop.pool.end();
    });
    await createOutbox(shop.url);
    await shop.pool.query('create table orders (id uuid primary key)');
    return shop;
  }

  startRelays(): void {
    this.relays = this.parts.serviceUrls.map((url, index) =>
      spawnWatched(
        ['outbox', 'relay', '--url', url],
        { POSTRIDER_OUTBOX_DATABASE_URL: this.url },
        join(this.parts.logFolder, `relay${index + 1}.log`),
      ),
    );
  }

  killRelays(): void {
    for (const relay of this.relays.splice(0)) relay.kill('SIGKILL');
  }

  /** Commits the events with their order. After a commit whose answer was lost, it adds nothing. */
  commit(events: LedgerEvent[]): Promise<void> {
    return this.transact(events, 'commit');
  }

  /** Writes events that nobody may ever get, since the ledger does not know them. */
  rollBack(like: LedgerEvent[]): Promise<void> {
    return this.transact(
      like.map((event) => ({ ...event, id: randomUUID() })),
      'rollback',
    );
  }

  private async transact(events: LedgerEvent[], end: 'commit' | 'rollback'): Promise<void> {
    const client = await this.pool.connect();
    try {
      await client.query('begin');
      const order = 'insert into orders values ($1) on conflict do nothing';
      const isNew = (await client.query(order, [events[0]?.id])).rowCount === 1;
      for (const event of isNew ? events : []) {
        const options = { tenant: event.tenant.name, id: event.id, orderingKey: event.key };
        await add(client, event.type, payloadOf(event), options);
      }
      await client.query(end);
      client.release();
    } catch (error) {
      client.release(true);
      throw error;
    }
  }
}
