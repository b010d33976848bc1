import type { VNode } from 'preact';
import type { Stats } from '../../src/history/schemas';
import type { SubscriptionView } from '../../src/registry/schemas';
import { Card } from '../components/card';
import { ErrorNote, Loaded } from '../components/notes';
import { PageHead } from '../components/page-head';
import { Tile } from '../components/tile';
import { DeadLetterActions } from '../dead-letters/actions';
import { CauseTable } from '../dead-letters/cause-table';
import { age, count } from '../lib/format';
import { useSession } from '../lib/session';
import { useResource, type Polled } from '../lib/use-poll';
import { Diagnosis } from './diagnosis';
import { HealthBadge } from './health';
import { Options } from './options';
import { PauseButton } from './pause-button';
import { ReplayButton } from './replay-button';

export function SubscriptionPage({ id, stats }: { id: string; stats: Polled<Stats> }): VNode {
  const found = useResource<SubscriptionView>(`/pubsub/subscriptions/${encodeURIComponent(id)}`);
  const groups = stats.data?.deadLettersByCause.filter((group) => group.subscriptionId === id);
  return (
    <Loaded from={found}>
      {(subscription) => (
        <>
          <PageHead
            title={subscription.moduleId}
            badge={<HealthBadge subscription={subscription} />}
            lead={
              <>
                receives <code>{subscription.eventType}</code>
              </>
            }
          >
            <PauseButton subscription={subscription} />
            <ReplayButton subscription={subscription} />
          </PageHead>
          <Diagnosis subscription={subscription} />
          <Tiles subscription={subscription} />
          {subscription.backlog.dead > 0 && (
            <Card
              title="Dead letters by cause"
              tools={
                <DeadLetterActions
                  selection={{ subscriptionId: subscription.id }}
                  count={subscription.backlog.dead}
                  moduleId={subscription.moduleId}
                  all
                />
              }
            >
              {!found.error && <ErrorNote error={stats.error} />}
              {groups && <CauseTable groups={groups} ofOneSubscription />}
            </Card>
          )}
          <Options subscription={subscription} />
        </>
      )}
    </Loaded>
  );
}

function Tiles({ subscription }: { subscription: SubscriptionView }): VNode {
  const { href } = useSession();
  const { id, eventType, backlog } = subscription;
  const query = { status: 'pending', eventType: eventType.endsWith('*') ? undefined : eventType };
  const waiting = href('events', { query });
  const oldest = backlog.oldestPendingAt ? age(backlog.oldestPendingAt) : 'none';
  return (
    <div class="tiles">
      <Tile label="Waiting" value={count(backlog.pending)} href={waiting} />
      <Tile label="Oldest waiting" value={oldest} href={waiting} />
      <Tile
        label="Dead letters"
        value={count(backlog.dead)}
        href={href('dead-letters', { query: { subscriptionId: id } })}
        tone={backlog.dead > 0 ? 'bad' : 'plain'}
      />
    </div>
  );
}
