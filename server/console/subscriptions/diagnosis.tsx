import type { VNode } from 'preact';
import type { Trace } from '../../src/history/schemas';
import type { SubscriptionView } from '../../src/registry/schemas';
import { Code } from '../components/code';
import { readFailure } from '../lib/failure';
import { useSession } from '../lib/session';
import { usePoll } from '../lib/use-poll';
import { conditionOf, toneOf } from './health';

/** Why a subscription is not healthy, in the subscriber's own words where it gave any. */
export function Diagnosis({ subscription }: { subscription: SubscriptionView }): VNode | null {
  const { api, href, words } = useSession();
  const { id, lastError } = subscription;
  const { reason, eventId } = readFailure(lastError ?? '');

  const answer = usePoll(reason, async () => {
    if (!eventId) return undefined;
    const { deliveries } = await api.get<Trace>(`/pubsub/events/${eventId}`);
    const delivery = deliveries.findLast(({ subscriptionId }) => subscriptionId === id);
    return delivery?.attempts.findLast(
      ({ state, statusCode }) => state === 'REJECTED' && statusCode,
    )?.response;
  });

  const { advice } = words.conditions[conditionOf(subscription)];
  if (!advice) return null;
  return (
    <div class={`note diagnosis ${toneOf(subscription)}`}>
      {reason && <strong>{words.reword(reason)}</strong>}
      {answer.data && reason.startsWith('HTTP') && <Code label="Latest answer">{answer.data}</Code>}
      <p>
        {advice}{' '}
        {eventId && <a href={href('events', { id: eventId })}>See the event that failed</a>}
      </p>
    </div>
  );
}
