import type { Knex } from 'knex';
import type { Database } from '../platform/database/database';
import { formatDate } from '../platform/dates';
import { stableUuid } from '../platform/stable-uuid';
import type { Tenant } from '../registry/tenant';
import { countMessages, skipWholeMinutes } from './message-counts';
import { isFiltered, messages, type MessageFilter } from './message-query';
import type { AuditMessage } from './schemas';

export interface AuditFilter extends Omit<MessageFilter, 'tenantPk'> {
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

/** Writes FOLIO's history answer, oldest first. */
export async function prepareHistory(
  database: Database,
  tenant: Tenant,
  filter: AuditFilter,
): Promise<string | ((write: (chunk: string) => Promise<void>) => Promise<void>)> {
  const { limit, offset = 0 } = filter;
  const all = { ...filter, tenantPk: tenant.pk, offset };
  const rest = offset > PAGE ? await skipWholeMinutes(database, all) : all;
  const first = (count: number | undefined, end: Date): Knex.QueryBuilder => {
    const query = messages(database.knex, { ...rest, end })
      .orderBy(['at', 'eventPk', 'step', 'deliveryPk', 'claim'])
      .offset(rest.offset);
    return count === undefined ? query : query.limit(count);
  };
  const show = (rows: Row[]): string =>
    rows.map((row) => JSON.stringify(toMessage(row, tenant))).join();
  const ending = async (shown: number): Promise<string> => {
    const reachedEnd = shown < (limit ?? Infinity) && (shown > 0 || offset === 0);
    return `],"totalRecords":${reachedEnd ? offset + shown : await countMessages(database, all)}}`;
  };

  const probe = Math.min(limit ?? Infinity, PAGE + 1);
  const rows = await database.select<Row>(first(probe, await endOfFirst(database, rest, probe)));
  if (rows.length <= PAGE) return `{"auditMessages":[${show(rows)}${await ending(rows.length)}`;

  const end = limit === undefined ? rest.end : await endOfFirst(database, rest, limit);
  return async (write) => {
    let shown = 0;
    await write('{"auditMessages":[');
    await database.stream<Row>(first(limit, end), PAGE, async (page) => {
      await write((shown > 0 ? ',' : '') + show(page));
      shown += page.length;
    });
    await write(await ending(shown));
  };
}

/**
 * A time by which `count` messages have followed the offset, so that nothing later need be read and
 * sorted: each event has a message when it is created, and each attempt is one.
 */
async function endOfFirst(
  database: Database,
  filter: MessageFilter & { offset: number },
  count: number,
): Promise<Date> {
  if ((filter.eventId ?? filter.correlationId) !== undefined) return filter.end;
  const nth = (table: string, time: string, condition: string): string => `(
    select ${time} from ${table} where tenant_pk = $tenantPk and ${condition} and ${time} between $start and $end
    order by ${time} offset $skipped limit 1)`;
  const times = isFiltered(filter)
    ? [nth('events', 'created_at', 'event_type = $eventType')]
    : [nth('events', 'created_at', 'true'), nth('attempts', 'at', 'true')];
  const [row] = await database.query<{ time: Date | null }>(
    `select least(${times.join()}) as time`,
    {
      ...filter,
      skipped: filter.offset + count,
    },
  );
  return row?.time ?? filter.end;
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
