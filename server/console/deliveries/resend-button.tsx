import type { VNode } from 'preact';
import type { DeliverySummary } from '../../src/history/schemas';
import { DialogButton } from '../components/dialog-button';
import { useSession } from '../lib/session';

interface Props {
  subscriptionId: string;
  eventId: string;
  delivery: Pick<DeliverySummary, 'id' | 'status' | 'waitingFor'>;
}

/** Sends one event again, in the way that suits its delivery's state. */
export function ResendButton({ subscriptionId, eventId, delivery }: Props): VNode | null {
  const { api, changed, words, link } = useSession();
  const { id, status, waitingFor } = delivery;
  // A pending delivery that waits for anything but its retry cannot be hurried, and a superseded
  // one would only be superseded again.
  if (link?.readOnly || status === 'superseded' || (status === 'pending' && waitingFor !== 'retry'))
    return null;

  const resend = async (): Promise<void> => {
    const [path, body] =
      status === 'dead'
        ? ['/pubsub/dead-letters/redrive', { ids: [id] }]
        : [
            `/pubsub/subscriptions/${subscriptionId}/replay`,
            { eventIds: [eventId], onlyMissed: status === 'pending' },
          ];
    const { count } = await api.send<{ count: number }>('POST', path, body);
    if (count > 0) {
      changed('Resending the event.');
      return;
    }
    throw new Error(
      status === 'dead' || status === 'pending'
        ? 'This event has been sent again in the meantime.'
        : `This event cannot be resent: it is too old, or the ${words.subscription} no longer takes it.`,
    );
  };
  return (
    <DialogButton label="Resend" title="Resend this event?" confirm="Resend" onConfirm={resend}>
      <p>
        {status === 'delivered'
          ? `It has already arrived. The ${words.subscription} will get it once more, with the same id.`
          : `It is sent again with the same id, as soon as the ${words.subscription} is active.`}
      </p>
    </DialogButton>
  );
}
