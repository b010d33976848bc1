import type { VNode } from 'preact';
import type { EventSummary } from '../../src/history/schemas';
import { Empty, Loaded } from '../components/notes';
import { PageHead } from '../components/page-head';
import { Pager } from '../components/pager';
import { Table, type Column } from '../components/table';
import { Time } from '../components/time';
import { queryString } from '../lib/api';
import type { Place } from '../lib/place';
import { useSession } from '../lib/session';
import { useResource } from '../lib/use-poll';
import { NameLink } from '../subscriptions/subscription-link';
import { EventLink } from './event-link';
import { SearchForm } from './search-form';
import { StatusBadge } from './status';

const COLUMNS: Column<EventSummary>[] = [
  { title: 'Event', cell: ({ id, eventType }) => <EventLink id={id} eventType={eventType} /> },
  { title: 'Status', cell: ({ status }) => <StatusBadge status={status} /> },
  { title: 'Subscribers', cell: (event) => <Subscribers event={event} /> },
  { title: 'Publisher', cell: ({ publishedBy }) => publishedBy },
  { title: 'Correlation id', cell: ({ correlationId }) => <code>{correlationId}</code> },
  { title: 'Accepted', cell: ({ createdAt }) => <Time at={createdAt} /> },
];

export function EventsPage({ place }: { place: Place }): VNode {
  const { cursor, ...filter } = place.query;
  const found = useResource<{ events: EventSummary[]; nextCursor?: string }>('/pubsub/events', {
    ...filter,
    cursor,
    limit: '50',
  });
  return (
    <>
      <PageHead title="Events" lead="Everything that was published, newest first." />
      <SearchForm key={queryString(filter)} filter={filter} />
      <Loaded from={found}>
        {({ events, nextCursor }) => (
          <div class="card moving">
            {events.length > 0 ? (
              <Table rows={events} columns={COLUMNS} keyOf={keyOf} />
            ) : nextCursor ? (
              <Empty title="No match so far">The next page goes on through older events.</Empty>
            ) : (
              <NoEvents filtered={queryString(filter) !== ''} />
            )}
            <Pager place={place} next={nextCursor} />
          </div>
        )}
      </Loaded>
    </>
  );
}

function Subscribers({ event }: { event: EventSummary }): VNode {
  return (
    <>
      {event.deliveries.map(({ subscriptionId, moduleId, status }) => (
        <div class="subscriber">
          <StatusBadge status={status} /> <NameLink id={subscriptionId} moduleId={moduleId} />
        </div>
      ))}
      {event.moreDeliveries && <span class="muted">and more</span>}
    </>
  );
}

// An id alone is not unique: a publisher may use one again for other content.
function keyOf({ id, createdAt }: EventSummary): string {
  return id + createdAt;
}

function NoEvents({ filtered }: { filtered: boolean }): VNode {
  const { href } = useSession();
  return filtered ? (
    <Empty title="No event matches">
      Types and correlation ids must match in full. Widen the search, or{' '}
      <a href={href('events')}>show all events</a>.
    </Empty>
  ) : (
    <Empty title="No events yet">
      Send a test event from the <a href={href('registry')}>registry</a>, or publish one with{' '}
      <code>POST /pubsub/publish</code>.
    </Empty>
  );
}
