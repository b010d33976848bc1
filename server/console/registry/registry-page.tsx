import type { VNode } from 'preact';
import type { Topology } from '../../src/registry/schemas';
import { Badge } from '../components/badge';
import { Loaded } from '../components/notes';
import { PageHead } from '../components/page-head';
import { Table, type Column } from '../components/table';
import { useSession } from '../lib/session';
import { useResource } from '../lib/use-poll';
import { FirstSteps } from '../subscriptions/first-steps';
import { NameLink } from '../subscriptions/subscription-link';
import { TestEventButton, type EventType } from './test-event-button';
import { TypeEditor } from './type-editor';

const COLUMNS: Column<EventType>[] = [
  { title: 'Event type', cell: (type) => <TypeName type={type} /> },
  {
    title: 'Published by',
    cell: ({ publishers }) =>
      publishers.length > 0 ? (
        <ul>
          {publishers.map((moduleId) => (
            <li key={moduleId}>{moduleId}</li>
          ))}
        </ul>
      ) : (
        <Badge tone="warn">no publisher</Badge>
      ),
  },
  { title: 'Received by', cell: (type) => <Subscribers type={type} /> },
  { title: 'Actions', kind: 'actions', cell: (type) => <TestEventButton type={type} /> },
];

export function RegistryPage({ admin }: { admin: boolean }): VNode {
  const topology = useResource<Topology>('/pubsub/topology');
  return (
    <>
      <PageHead title="Registry" lead="Who publishes and who receives each event type.">
        {admin && <TypeEditor />}
      </PageHead>
      <Loaded from={topology}>
        {({ eventTypes }) =>
          eventTypes.length > 0 ? (
            <div class="card">
              <Table
                rows={eventTypes.toSorted((a, b) => Number(isUnused(a)) - Number(isUnused(b)))}
                columns={COLUMNS}
                keyOf={({ descriptor }) => descriptor.eventType}
              />
            </div>
          ) : (
            <FirstSteps />
          )
        }
      </Loaded>
    </>
  );
}

/** Event types are shared by all tenants, so many may be nothing to this one. They come last. */
function isUnused({ publishers, subscribers }: EventType): boolean {
  return publishers.length + subscribers.length === 0;
}

function TypeName({ type: { descriptor, hasSchema } }: { type: EventType }): VNode {
  const { href } = useSession();
  const { eventType, description } = descriptor;
  return (
    <>
      <a href={href('registry', { id: eventType })}>
        <strong>{eventType}</strong>
      </a>{' '}
      {hasSchema && <Badge tone="info">schema</Badge>}
      <small class="clipped muted" title={description}>
        {description}
      </small>
    </>
  );
}

function Subscribers({ type: { subscribers } }: { type: EventType }): VNode {
  if (subscribers.length === 0) return <Badge tone="warn">no subscriber</Badge>;
  return (
    <ul>
      {subscribers.map(({ subscriptionId: id, moduleId }) => (
        <li key={id}>
          <NameLink id={id} moduleId={moduleId} />
        </li>
      ))}
    </ul>
  );
}
