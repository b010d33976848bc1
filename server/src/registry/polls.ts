import type { Queryable } from '../platform/database/database';
import { formatDate } from '../platform/dates';
import type { Subscription } from './tenant';

const NOTE_EVERY_MS = 10_000;

/** When this instance last noted a poll, by `performance.now()`. */
const noted = new WeakMap<Subscription, number>();

/** Notes that somebody polls the subscription. A busy one costs one write in ten seconds. */
export async function notePoll(database: Queryable, subscription: Subscription): Promise<void> {
  const now = performance.now();
  const recent = now - (noted.get(subscription) ?? -Infinity) < NOTE_EVERY_MS;
  if (recent || subscription.mode !== 'pull') return;
  noted.set(subscription, now);
  await database.query('update subscriptions set polled_at = now() where pk = $pk', {
    pk: subscription.pk,
  });
}

/** When each of the pull subscriptions was last polled, by its pk. */
export async function readPolls(
  database: Queryable,
  subscriptions: Subscription[],
): Promise<Map<number, string>> {
  const pks = subscriptions.filter(({ mode }) => mode === 'pull').map(({ pk }) => pk);
  if (pks.length === 0) return new Map();
  const rows = await database.query<{ pk: number; at: Date }>(
    'select pk, polled_at as at from subscriptions where pk = any($pks) and polled_at is not null',
    { pks },
  );
  return new Map(rows.map(({ pk, at }) => [pk, formatDate(at)]));
}
