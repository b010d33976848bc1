import type { VNode } from 'preact';
import type { Attempt, DeliveryTrace, Timeline } from '../../src/history/schemas';
import { Card } from '../components/card';
import { Code } from '../components/code';
import { Time } from '../components/time';
import { DeadLetterActions } from '../dead-letters/actions';
import { readFailure } from '../lib/failure';
import { count } from '../lib/format';
import { useSession } from '../lib/session';
import { useMorePages } from './more-pages';
import { StatusBadge } from './status';

const WAITS: Record<NonNullable<DeliveryTrace['waitingFor']>, string> = {
  answer: 'Waiting for the subscriber to answer',
  turn: 'Waiting for its turn',
  retry: 'Waiting for the next retry',
  'earlier-event': 'Waiting for an earlier event with the same ordering key',
  circuit: 'Waiting for the circuit to close',
  resume: 'Waiting for the subscription to be resumed',
  pull: 'Waiting to be pulled',
};

const ACTIONS = { replayed: 'Replayed', redriven: 'Redriven', discarded: 'Discarded' };

/** One subscriber's part of an event's timeline. */
export function Delivery({
  eventId,
  delivery,
}: {
  eventId: string;
  delivery: DeliveryTrace;
}): VNode {
  const { href } = useSession();
  const { id, moduleId, status, waitingFor, nextAttemptAt } = delivery;
  const route = `/pubsub/events/${eventId}/deliveries/${id}/attempts`;
  const { pages, button } = useMorePages<Timeline>(route, delivery, 'Show earlier attempts');
  const attempts = pages.toReversed().flatMap((page) => page.attempts);
  const steps = [...pages.flatMap((page) => page.actions), ...attempts].sort(
    (a, b) => Date.parse(a.at) - Date.parse(b.at),
  );
  return (
    <Card
      title={
        <>
          <a href={href('subscriptions', { id: delivery.subscriptionId })}>{moduleId}</a>{' '}
          <StatusBadge status={status} />
        </>
      }
      tools={
        status === 'dead' && (
          <DeadLetterActions selection={{ ids: [id] }} count={1} moduleId={moduleId} />
        )
      }
    >
      {delivery.callbackAddress && <code class="address muted">{delivery.callbackAddress}</code>}
      {attempts.length < delivery.attemptCount && (
        <p class="muted">
          {count(attempts.length)} of {count(delivery.attemptCount)} attempts.{' '}
          {button ?? 'The others were probes that are not kept.'}
        </p>
      )}
      <ol class="timeline">
        {steps.map((step) =>
          'action' in step ? (
            <li class="plain">
              <strong>{ACTIONS[step.action]}</strong>{' '}
              {step.reason && 'because it was older than the retention of dead letters '}
              <Time at={step.at} exact />
            </li>
          ) : (
            <AttemptStep attempt={step} />
          ),
        )}
        {waitingFor && (
          <li class="info">
            <strong>{WAITS[waitingFor]}</strong> {nextAttemptAt && <Time at={nextAttemptAt} />}
          </li>
        )}
      </ol>
    </Card>
  );
}

function AttemptStep({ attempt }: { attempt: Attempt }): VNode {
  const { number, statusCode, error, response } = attempt;
  const delivered = attempt.state === 'DELIVERED';
  const success = statusCode === undefined ? undefined : `HTTP ${statusCode}`;
  return (
    <li class={delivered ? 'good' : 'bad'}>
      <div>
        <strong>{delivered ? 'Delivered' : 'Failed'}</strong>{' '}
        <span class="outcome">{error ? readFailure(error).reason : success}</span>{' '}
        <span class="muted">
          attempt {number} · {count(attempt.durationMs)} ms
        </span>
      </div>
      <Time at={attempt.at} exact />
      {response && <Code label={`Answer to attempt ${number}`}>{response}</Code>}
    </li>
  );
}
