import type { Database } from '../platform/database/database';
import { namedQuery } from '../platform/database/named-query';
import { isFiltered, messages, type MessageFilter } from './message-query';

const MINUTE_MS = 60_000;
/** The spans that `message_counts` has rows for, in minutes. Each divides the next. */
export const SPANS = [1, 60, 1440];
/** A step of the chore counts about this many events, and at least one minute. */
const BATCH = 5000;

const roundDown = (ms: number, unitMs: number): number => Math.floor(ms / unitMs) * unitMs;
const roundUp = (ms: number, unitMs: number): number => Math.ceil(ms / unitMs) * unitMs;

/**
 * Exactly how many messages match. Whole days, hours and minutes are taken from the counters, and only
 * the broken minutes at the two ends are read. The counters know no filters.
 */
export async function countMessages(database: Database, filter: MessageFilter): Promise<number> {
  const { knex } = database;
  const [start, end] = [filter.start.getTime(), filter.end.getTime() + 1];
  const from = isFiltered(filter)
    ? Infinity
    : roundUp(Math.max(start, await countedSince(database, filter.tenantPk)), MINUTE_MS);
  const to = roundDown(end, MINUTE_MS);
  const read = (first: number, beyond: number): object | number =>
    first < beyond
      ? messages(knex, { ...filter, start: new Date(first), end: new Date(beyond - 1) }).count()
      : 0;
  const parts =
    from < to
      ? { head: read(start, from), whole: counted(database, filter, from, to), tail: read(to, end) }
      : { head: read(start, end), whole: 0, tail: 0 };
  const sum = 'select $head::bigint + $whole::bigint + $tail::bigint as count';
  const [row] = await database.select<{ count: number }>(namedQuery(knex, sum, parts));
  return row?.count ?? 0;
}

/** The same page of messages, asked for with a later start and an offset of less than a minute's worth. */
export async function skipWholeMinutes<Filter extends MessageFilter & { offset: number }>(
  database: Database,
  filter: Filter,
): Promise<Filter> {
  let low = roundUp(filter.start.getTime(), MINUTE_MS);
  let high = roundDown(Math.min(filter.end.getTime(), Date.now()), MINUTE_MS);
  if (isFiltered(filter) || low >= high) return filter;
  if ((await countedSince(database, filter.tenantPk)) > low) return filter;
  const between = (start: number, end: number): Promise<number> =>
    countMessages(database, { ...filter, start: new Date(start), end: new Date(end - 1) });

  let offset = filter.offset - (await between(filter.start.getTime(), low));
  if (offset < 0) return filter;
  while (low < high) {
    const middle = roundUp((low + high) / 2, MINUTE_MS);
    const count = await between(low, middle);
    if (count <= offset) [low, offset] = [middle, offset - count];
    else high = middle - MINUTE_MS;
  }
  return { ...filter, start: new Date(low), offset };
}

async function countedSince(database: Database, tenantPk: number): Promise<number> {
  const [row] = await database.query<{ until: Date }>(
    'select until from uncounted_messages where tenant_pk = $1',
    [tenantPk],
  );
  return row?.until.getTime() ?? -Infinity;
}

function counted(
  { knex }: Database,
  { tenantPk }: MessageFilter,
  from: number,
  to: number,
): object {
  const pieces = piecesOf(from, to, SPANS);
  const text = `(
    select coalesce(sum(count), 0) from (
      select count from unnest($spans::integer[], $froms::timestamptz[], $tos::timestamptz[]) as piece (span, first, beyond),
        lateral (
          select count from message_counts
          where tenant_pk = $tenantPk and minutes = span and start >= first and start < beyond offset 0
        ) as folded
      union all
      select count from unfolded_messages where tenant_pk = $tenantPk and minute >= $from and minute < $to
    ) as parts)`;
  return namedQuery(knex, text, {
    tenantPk,
    from: new Date(from),
    to: new Date(to),
    spans: pieces.map(({ span }) => span),
    froms: pieces.map((piece) => new Date(piece.from)),
    tos: pieces.map((piece) => new Date(piece.to)),
  });
}

/** Covers a range of whole minutes with the longest spans that fit. */
function piecesOf(
  from: number,
  to: number,
  [span = 1, ...longer]: number[],
): { span: number; from: number; to: number }[] {
  const nextMs = (longer[0] ?? NaN) * MINUTE_MS;
  const inner = { from: roundUp(from, nextMs), to: roundDown(to, nextMs) };
  if (!(inner.from < inner.to)) return [{ span, from, to }];
  return [
    { span, from, to: inner.from },
    ...piecesOf(inner.from, inner.to, longer),
    { span, from: inner.to, to },
  ];
}

export const UNCOUNTED_MESSAGES = { text: 'select from uncounted_messages' };

const NEXT_STRETCH = `
  select tenant_pk as "tenantPk", until, date_bin('1 minute', greatest(
    (select created_at from events where tenant_pk = u.tenant_pk and created_at < until
      order by created_at desc offset ${BATCH} limit 1),
    (select at from attempts where tenant_pk = u.tenant_pk and at < until
      order by at desc offset ${BATCH} limit 1)
  ), 'epoch') as since
  from (select * from uncounted_messages order by tenant_pk limit 1) as u`;

// The triggers have been counting changes to these minutes since the migration. One snapshot shows both
// the messages and those counts, so adding the difference is exact whatever is written meanwhile.
const COUNT_STRETCH = (turn: string): string => `
  with turn as (${turn} where tenant_pk = $tenantPk and until = $until returning 1)
  insert into message_changes (tenant_pk, minute, count)
  select $tenantPk::integer, minute, sum(count) from (
    select date_bin('1 minute', at, 'epoch') as minute, count(*) from $messages as found group by 1
    union all
    select start, -count from message_counts
    where tenant_pk = $tenantPk and minutes = 1 and start >= $start and start < $until
    union all
    select minute, -count from unfolded_messages
    where tenant_pk = $tenantPk and minute >= $start and minute < $until
  ) as parts
  where exists (select from turn) group by minute having sum(count) <> 0`;

/** A chore: counts a stretch of the messages that are older than the counters. True if more may be left. */
export async function countOldMessages(database: Database): Promise<boolean> {
  type Stretch = { tenantPk: number; until: Date; since: Date | null };
  const [stretch] = await database.query<Stretch>(NEXT_STRETCH);
  if (!stretch) return false;
  const { tenantPk, until, since } = stretch;
  const range = { tenantPk, start: since ?? new Date(0), end: new Date(until.getTime() - 1) };
  const turn = since
    ? 'update uncounted_messages set until = $start'
    : 'delete from uncounted_messages';
  const values = { ...range, until, messages: messages(database.knex, range).select('at') };
  await database.select(namedQuery(database.knex, COUNT_STRETCH(turn), values));
  return true;
}
