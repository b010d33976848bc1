import type { VNode } from 'preact';
import type { SubscriptionView } from '../../src/registry/schemas';
import { ErrorNote } from '../components/notes';
import { useSession } from '../lib/session';
import { useAction } from '../lib/use-action';
import { gapReminder } from './gap-reminder';
import { nameOf } from './subscription-link';

export function PauseButton({ subscription }: { subscription: SubscriptionView }): VNode {
  const { api, changed } = useSession();
  const { busy, error, run } = useAction();
  const { id, state } = subscription;
  const active = state === 'active';

  const toggle = async (): Promise<void> => {
    const saved = await api.send<SubscriptionView>('PATCH', `/pubsub/subscriptions/${id}`, {
      state: active ? 'paused' : 'active',
    });
    changed(
      `${active ? 'Paused' : 'Resumed'} ${nameOf(subscription)}.${gapReminder(subscription, saved)}`,
    );
  };

  return (
    <>
      <button aria-disabled={busy} onClick={() => run(toggle)}>
        {active ? 'Pause' : 'Resume'}
      </button>
      <ErrorNote error={error} />
    </>
  );
}
