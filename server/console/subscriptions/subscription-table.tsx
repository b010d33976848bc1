import type { VNode } from 'preact';
import type { SubscriptionView } from '../../src/registry/schemas';
import { CountLink } from '../components/count-link';
import { Table, type Column } from '../components/table';
import { age } from '../lib/format';
import { useSession } from '../lib/session';
import { HealthBadge, isFailing } from './health';
import { PauseButton } from './pause-button';
import { nameOf, SubscriptionLink } from './subscription-link';

/** Failing subscriptions come first. */
export function SubscriptionTable(props: { subscriptions: SubscriptionView[] }): VNode {
  const { href, subscriptionHref } = useSession();
  const columns: Column<SubscriptionView>[] = [
    { title: 'Subscription', cell: (subscription) => <SubscriptionLink {...subscription} /> },
    { title: 'Health', cell: (subscription) => <HealthBadge subscription={subscription} /> },
    {
      title: 'Waiting',
      kind: 'number',
      cell: ({ id, backlog }) => (
        <CountLink
          value={backlog.pending}
          of="waiting"
          href={subscriptionHref(id, { status: 'pending' })}
        />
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
      cell: ({ id, backlog }) => (
        <CountLink
          value={backlog.dead}
          of="dead"
          href={href('dead-letters', { query: { subscriptionId: id } })}
          alarming
        />
      ),
    },
    { title: 'Actions', kind: 'actions', cell: (row) => <PauseButton subscription={row} /> },
  ];
  const rows = props.subscriptions.toSorted(
    (a, b) =>
      Number(isFailing(b)) - Number(isFailing(a)) ||
      nameOf(a).localeCompare(nameOf(b)) ||
      a.eventType.localeCompare(b.eventType),
  );
  return <Table rows={rows} columns={columns} keyOf={({ id }) => id} />;
}
