import type { VNode } from 'preact';
import type { QuarantinedView, SourceView } from '../../src/kafka/bridge/source-schemas';
import { DialogButton } from '../components/dialog-button';
import { Empty, Loaded } from '../components/notes';
import { PageHead } from '../components/page-head';
import { Pager } from '../components/pager';
import { Table, type Column } from '../components/table';
import { Time } from '../components/time';
import { count } from '../lib/format';
import type { Place } from '../lib/place';
import { useSession } from '../lib/session';
import { useResource } from '../lib/use-poll';

const COLUMNS: Column<QuarantinedView>[] = [
  { title: 'Reason', cell: ({ reason }) => reason },
  { title: 'Since', cell: ({ quarantinedAt }) => <Time at={quarantinedAt} /> },
  { title: 'Partition', kind: 'number', cell: ({ partition }) => partition },
  { title: 'Offset', kind: 'number', cell: ({ offset }) => offset },
];

/** The records of one source that could not become events. */
export function QuarantinePage({ id, place }: { id: string; place: Place }): VNode {
  const { api, changed } = useSession();
  const path = `/pubsub/sources/${encodeURIComponent(id)}`;
  const topic = useResource<SourceView>(path).data?.topic ?? 'the topic';
  const found = useResource<{ records: QuarantinedView[]; nextCursor?: string }>(
    `${path}/quarantine`,
    { cursor: place.query.cursor },
  );
  const retry = async (): Promise<void> => {
    const answer = await api.send<{ count: number }>('POST', `${path}/quarantine/retry`);
    changed(`Records that became events: ${count(answer.count)}.`);
  };
  const discard = async (): Promise<void> => {
    await api.send('DELETE', `${path}/quarantine`);
    changed('Discarded the records.');
  };
  return (
    <>
      <PageHead title="Quarantine" lead={`Records of ${topic} that could not become events.`}>
        <DialogButton
          label="Discard"
          title="Discard these records?"
          confirm="Discard"
          danger
          onConfirm={discard}
        >
          <p>They will never become events. This cannot be undone.</p>
        </DialogButton>
        <DialogButton
          label="Try again"
          primary
          title="Try these records again?"
          confirm="Try again"
          onConfirm={retry}
        >
          <p>
            Those that can now become events are delivered, after the records that followed them.
          </p>
        </DialogButton>
      </PageHead>
      <Loaded from={found}>
        {({ records, nextCursor }) => (
          <div class="card">
            {records.length > 0 ? (
              <Table rows={records} columns={COLUMNS} keyOf={(_, index) => String(index)} />
            ) : (
              <Empty title="No quarantined records">Nothing of this source waits here.</Empty>
            )}
            <Pager place={place} next={nextCursor} />
          </div>
        )}
      </Loaded>
    </>
  );
}
