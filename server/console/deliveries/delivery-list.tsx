import type { VNode } from 'preact';
import type { DeliverySummary } from '../../src/history/schemas';
import type { SubscriptionView } from '../../src/registry/schemas';
import { Empty, Loaded } from '../components/notes';
import { Pager } from '../components/pager';
import { Segments } from '../components/segments';
import { Table, type Column } from '../components/table';
import { Time } from '../components/time';
import { EventLink } from '../events/event-link';
import { StatusBadge } from '../events/status';
import { readFailure } from '../lib/failure';
import { plural, span } from '../lib/format';
import type { Place } from '../lib/place';
import { useSession } from '../lib/session';
import { useResource } from '../lib/use-poll';
import { ResendButton } from './resend-button';
import { ResendMissedButton } from './resend-missed-button';

const COLUMNS: Column<DeliverySummary>[] = [
  {
    title: 'Event',
    cell: ({ eventId, eventType }) => <EventLink id={eventId} eventType={eventType} />,
  },
  { title: 'Status', cell: ({ status }) => <StatusBadge status={status} /> },
  { title: 'Last attempt', cell: (delivery) => <Outcome delivery={delivery} /> },
  { title: 'Created', cell: ({ createdAt }) => <Time at={createdAt} /> },
];

/** One subscription's deliveries, newest first. */
export function DeliveryList(props: { subscription: SubscriptionView; place: Place }): VNode {
  const { subscription, place } = props;
  const { words, link } = useSession();
  const { status, cursor } = place.query;
  const found = useResource<{ deliveries: DeliverySummary[]; nextCursor?: string }>(
    `/pubsub/subscriptions/${subscription.id}/deliveries`,
    { status, cursor, limit: '25' },
  );
  const statuses = (['delivered', 'pending', 'dead'] as const).map((value): [string, string] => [
    value,
    words.statuses[value] ?? value,
  ]);
  const actions: Column<DeliverySummary> = {
    title: 'Actions',
    kind: 'actions',
    cell: (row) => (
      <ResendButton delivery={row} eventId={row.eventId} subscriptionId={subscription.id} />
    ),
  };
  return (
    <section class="card deliveries moving" aria-label="Deliveries">
      <header>
        <Segments label="Status" place={place} name="status" choices={[['', 'all'], ...statuses]} />
        <ResendMissedButton subscription={subscription} />
      </header>
      <Loaded from={found}>
        {({ deliveries, nextCursor }) => (
          <>
            {deliveries.length > 0 ? (
              <Table
                rows={deliveries}
                columns={link?.readOnly ? COLUMNS : [...COLUMNS, actions]}
                keyOf={({ id }) => id}
              />
            ) : (status ?? cursor) ? (
              <Empty title="Nothing here">
                {nextCursor
                  ? 'The next page goes on through older deliveries.'
                  : 'No delivery is in this state.'}
              </Empty>
            ) : (
              <Empty title="No deliveries yet">
                Each event that is sent to this {words.subscription} will appear here.
              </Empty>
            )}
            <Pager place={place} next={nextCursor} />
          </>
        )}
      </Loaded>
    </section>
  );
}

function Outcome({ delivery }: { delivery: DeliverySummary }): VNode {
  const { words } = useSession();
  const { lastAttempt, attemptCount, waitingFor, nextAttemptAt } = delivery;
  const { error, statusCode } = lastAttempt ?? {};
  const answer = error
    ? words.reword(readFailure(error).reason)
    : statusCode && `HTTP ${statusCode}`;
  const wait =
    waitingFor === 'retry' && nextAttemptAt
      ? `Next in ${span(Date.parse(nextAttemptAt) - Date.now())}`
      : waitingFor && words.waits[waitingFor];
  return (
    <>
      <span class="clipped">{answer}</span>
      <small class="muted">
        {[attemptCount > 0 && plural(attemptCount, 'attempt'), wait].filter(Boolean).join(' · ')}
      </small>
    </>
  );
}
