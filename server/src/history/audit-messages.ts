import type { Knex } from 'knex';
import type { Database } from '../platform/database/database';
import { formatDate } from '../platform/dates';
import { stableUuid } from '../platform/stable-uuid';
import type { Tenant } from '../registry/tenant';
import type { AuditMessage } from './schemas';

export interface AuditFilter {
  start: Date;
  end: Date;
  eventId?: string;
  eventType?: string;
  correlationId?: string;
  limit?: number;
  offset?: number;
}

interface Row extends Omit<AuditMessage, 'id' | 'tenantId' | 'auditDate'> {
  at: Date;
  eventPk: number;
  step: number;
  deliveryPk: number;
  claim: number;
}

/** Longer answers are streamed through a cursor, this many messages at a time. */
const PAGE = 2000;

const EVENT_COLUMNS = `
  e.pk as "eventPk", e.id as "eventId", e.event_type as "eventType",
  e.metadata ->> 'publishedBy' as "publishedBy", coalesce(e.correlation_id, '') as "correlationId",
  coalesce(e.metadata ->> 'createdBy', '') as "createdBy"`;

// An event's row holds up to four messages. A refused one was never published or received.
const EVENT_STEPS = `
  cross join lateral (values
    (1, 'CREATED', e.created_at, ''),
    (2, 'PUBLISHED', e.published_at, ''),
    (3, 'RECEIVED', case when e.published_at is not null then e.received_at end, ''),
    (4, 'REJECTED', case when e.rejection is not null then e.received_at end, e.rejection)
  ) as m (step, state, at, error)`;

/** Writes FOLIO's history answer, oldest first, from the rows that the pipeline keeps anyway. */
export async function prepareHistory(
  database: Database,
  tenant: Tenant,
  filter: AuditFilter,
): Promise<string | ((write: (chunk: string) => Promise<void>) => Promise<void>)> {
  const { limit, offset = 0 } = filter;
  const all = messages(database.knex, tenant, filter);
  const ordered = all
    .clone()
    .orderBy(['at', 'eventPk', 'step', 'deliveryPk', 'claim'])
    .offset(offset);
  const show = (rows: Row[]): string =>
    rows.map((row) => JSON.stringify(toMessage(row, tenant))).join();
  const ending = async (shown: number): Promise<string> => {
    const reachedEnd = shown < (limit ?? Infinity) && (shown > 0 || offset === 0);
    const [total] = reachedEnd
      ? [{ count: offset + shown }]
      : await database.select<{ count: number }>(all.clone().count());
    return `],"totalRecords":${total?.count ?? 0}}`;
  };

  const first = await database.select<Row>(
    ordered.clone().limit(Math.min(limit ?? Infinity, PAGE + 1)),
  );
  if (first.length <= PAGE) return `{"auditMessages":[${show(first)}${await ending(first.length)}`;

  return async (write) => {
    let shown = 0;
    await write('{"auditMessages":[');
    await database.stream<Row>(
      limit === undefined ? ordered : ordered.limit(limit),
      PAGE,
      async (rows) => {
        await write((shown > 0 ? ',' : '') + show(rows));
        shown += rows.length;
      },
    );
    await write(await ending(shown));
  };
}

function messages(knex: Knex, tenant: Tenant, filter: AuditFilter): Knex.QueryBuilder {
  const { start, end, eventId, eventType, correlationId } = filter;
  const events = knex('events as e').where('e.tenant_pk', tenant.pk);
  if (eventId !== undefined) void events.where('e.id', eventId);
  if (eventType !== undefined) void events.where('e.event_type', eventType);
  if (correlationId !== undefined) void events.where('e.correlation_id', correlationId);

  const ofEvents = events
    .clone()
    .select(
      knex.raw(
        `${EVENT_COLUMNS}, m.step, m.state, m.at, m.error as "errorMessage", 0::bigint as "deliveryPk", 0::bigint as claim`,
      ),
    )
    .joinRaw(EVENT_STEPS)
    .whereBetween('m.at', [start, end])
    // Adds nothing to the condition above, but is one that the indexes can answer.
    .whereRaw(
      `(e.created_at between :start::timestamptz - interval '61 seconds' and :end
        or e.received_at - e.created_at > interval '1 minute' and e.received_at >= :start)`,
      { start, end },
    );
  const ofAttempts = events
    .clone()
    .select(
      knex.raw(`${EVENT_COLUMNS}, 4 + a.number, case when a.delivered then 'DELIVERED' else 'REJECTED' end,
        a.at, coalesce(a.error, ''), a.delivery_pk, a.claim`),
    )
    .join('attempts as a', 'a.event_pk', 'e.pk')
    .where('a.tenant_pk', tenant.pk)
    .whereBetween('a.at', [start, end]);
  return knex.from(ofEvents.unionAll(ofAttempts).as('messages'));
}

function toMessage(row: Row, tenant: Tenant): AuditMessage {
  return {
    id: stableUuid(tenant.id, row.eventPk, row.deliveryPk, row.claim, row.state),
    eventId: row.eventId,
    eventType: row.eventType,
    tenantId: tenant.name,
    publishedBy: row.publishedBy,
    auditDate: formatDate(row.at),
    state: row.state,
    correlationId: row.correlationId,
    createdBy: row.createdBy,
    errorMessage: row.errorMessage,
  };
}
