import type { VNode } from 'preact';
import type { Stats } from '../../src/history/schemas';
import { Table } from '../components/table';
import { count } from '../lib/format';
import { useSession } from '../lib/session';
import { SubscriptionLink } from '../subscriptions/subscription-link';
import { DeadLetterActions } from './actions';

export function CauseTable({ groups }: { groups: Stats['deadLettersByCause'] }): VNode {
  const { href } = useSession();
  return (
    <Table
      rows={groups.toSorted((a, b) => b.count - a.count)}
      keyOf={({ subscriptionId, cause }) => subscriptionId + cause}
      columns={[
        {
          title: 'Cause',
          cell: ({ subscriptionId, cause }) => (
            <a class="cause" href={href('dead-letters', { query: { subscriptionId, cause } })}>
              {cause}
            </a>
          ),
        },
        {
          title: 'Subscription',
          cell: (group) => <SubscriptionLink {...group} id={group.subscriptionId} />,
        },
        { title: 'Dead letters', kind: 'number', cell: (group) => count(group.count) },
        {
          title: 'Actions',
          kind: 'actions',
          cell: ({ subscriptionId, cause, ...group }) => (
            <DeadLetterActions selection={{ subscriptionId, cause }} {...group} />
          ),
        },
      ]}
    />
  );
}
