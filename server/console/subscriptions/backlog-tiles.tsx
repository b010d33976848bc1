import type { VNode } from 'preact';
import type { SubscriptionView } from '../../src/registry/schemas';
import { Tile } from '../components/tile';
import { age, count } from '../lib/format';
import { useSession } from '../lib/session';

export function BacklogTiles({ subscription }: { subscription: SubscriptionView }): VNode {
  const { href, subscriptionHref } = useSession();
  const { id, backlog } = subscription;
  const waiting = subscriptionHref(id, { status: 'pending' });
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
