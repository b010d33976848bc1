import type { VNode } from 'preact';
import type { SubscriptionView } from '../../src/registry/schemas';
import { Table, type Column } from '../components/table';
import { age, count } from '../lib/format';
import { HealthBadge, isFailing } from './health';
import { PauseButton } from './pause-button';
import { SubscriptionLink } from './subscription-link';

const COLUMNS: Column<SubscriptionView>[] = [
  { title: 'Subscription', cell: (subscription) => <SubscriptionLink {...subscription} /> },
  { title: 'Health', cell: (subscription) => <HealthBadge subscription={subscription} /> },
  {
    title: 'Waiting',
    kind: 'number',
    cell: ({ backlog: { pending } }) => (
      <span class={pending ? '' : 'muted'}>{count(pending)}</span>
    ),
  },
  {
    title: 'Oldest',
    kind: 'number',
    cell: ({ backlog: { oldestPendingAt } }) =>
      oldestPendingAt ? age(oldestPendingAt) : <span class="muted">–</span>,
  },
  {
    title: 'Dead letters',
    kind: 'number',
    cell: ({ backlog: { dead } }) => <span class={dead ? 'alarming' : 'muted'}>{count(dead)}</span>,
  },
  { title: 'Actions', kind: 'actions', cell: (row) => <PauseButton subscription={row} /> },
];

/** Failing subscriptions come first. */
export function SubscriptionTable(props: { subscriptions: SubscriptionView[] }): VNode {
  const rows = props.subscriptions.toSorted(
    (a, b) =>
      Number(isFailing(b)) - Number(isFailing(a)) ||
      a.moduleId.localeCompare(b.moduleId) ||
      a.eventType.localeCompare(b.eventType),
  );
  return <Table rows={rows} columns={COLUMNS} keyOf={({ id }) => id} />;
}
