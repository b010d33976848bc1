import { randomUUID } from 'node:crypto';
import { isRecord, PubSubError } from '../errors';
import { encodePayload } from '../payload';

/** A client of `pg` on which a transaction is open, or a transaction of `knex`. */
export type Transaction =
  | { query(sql: string, values: string[]): PromiseLike<unknown> }
  | { raw(sql: string, values: string[]): PromiseLike<unknown> };

export interface AddOptions {
  /** `default` if absent. */
  tenant?: string;
  /** A random UUID if absent. */
  id?: string;
  orderingKey?: string;
  correlationId?: string;
  /** Nothing is sent before this time, which may be up to 30 days ahead. */
  deliverAt?: Date;
  /** A module's id. The event is then that module's publish, which it must have declared. */
  publishedBy?: string;
}

/** Adds an event that is published if and only if the transaction commits. Gives the event's id. */
export async function add(
  transaction: Transaction,
  eventType: string,
  payload?: unknown,
  options: AddOptions = {},
): Promise<string> {
  refusePool(transaction);
  const id = options.id ?? randomUUID();
  const row = {
    id,
    tenant: options.tenant ?? 'default',
    event_type: eventType,
    payload: storable(encodePayload(payload) ?? ''),
    ordering_key: options.orderingKey,
    correlation_id: options.correlationId,
    deliver_at: options.deliverAt?.toISOString(),
    published_by: options.publishedBy,
  };
  const given = Object.entries(row).filter(
    (entry): entry is [string, string] => entry[1] !== undefined,
  );
  const values = given.map(([, value]) => value);
  const insert = (placeholder: (index: number) => string): string =>
    `insert into postrider_outbox (${given.map(([name]) => name).join(', ')})
     values (${given.map((_, index) => placeholder(index)).join(', ')})`;

  if ('raw' in transaction)
    await transaction.raw(
      insert(() => '?'),
      values,
    );
  else
    await transaction.query(
      insert((index) => `$${index + 1}`),
      values,
    );
  return id;
}

/** A pool would run the insert on another connection, where it commits whatever the transaction does. */
function refusePool(transaction: unknown): void {
  const knex = typeof transaction === 'function' && 'raw' in transaction;
  const usable = knex
    ? 'isTransaction' in transaction && transaction.isTransaction === true
    : isRecord(transaction) && 'query' in transaction && !('totalCount' in transaction);
  if (usable) return;
  throw new PubSubError(
    "add needs the transaction itself, not a pool: pg's client after BEGIN, or the trx of knex.transaction",
  );
}

function storable(payload: string): string {
  if (!payload.includes('\0') && payload.isWellFormed()) return payload;
  throw new PubSubError(
    "PostgreSQL's text cannot hold U+0000 or half of a surrogate pair: encode this payload, as JSON or base64",
  );
}
