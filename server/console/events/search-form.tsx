import type { VNode } from 'preact';
import { Field } from '../components/field';
import type { Query } from '../lib/api';
import { fromLocalInput, submitting, toLocalInput } from '../lib/forms';
import { useSession } from '../lib/session';
import { EVENT_STATUSES } from './status';

export function SearchForm({ filter }: { filter: Query }): VNode {
  const { href } = useSession();
  const search = submitting((value) => {
    const id = value('id').trim();
    const query = {
      eventType: value('eventType').trim(),
      correlationId: value('correlationId').trim(),
      status: value('status'),
      from: fromLocalInput(value('from')),
      to: fromLocalInput(value('to')),
    };
    location.assign(href('events', id ? { id } : { query }));
  });
  return (
    <form class="card search" role="search" onSubmit={search}>
      <Field label="Event id" wide>
        <input name="id" placeholder="Paste an id to open its timeline" spellcheck={false} />
      </Field>
      <Field label="Event type">
        <input name="eventType" defaultValue={filter.eventType} spellcheck={false} />
      </Field>
      <Field label="Correlation id">
        <input name="correlationId" defaultValue={filter.correlationId} spellcheck={false} />
      </Field>
      <Field label="Status">
        <select name="status">
          <option value="">any</option>
          {EVENT_STATUSES.map((status) => (
            <option selected={status === filter.status}>{status}</option>
          ))}
        </select>
      </Field>
      <Field label="From">
        <input
          name="from"
          type="datetime-local"
          step={1}
          defaultValue={toLocalInput(filter.from)}
        />
      </Field>
      <Field label="To">
        <input name="to" type="datetime-local" step={1} defaultValue={toLocalInput(filter.to)} />
      </Field>
      <div class="tools">
        <button class="primary">Search</button>
        {Object.keys(filter).length > 0 && (
          <a class="button" href={href('events')}>
            Clear
          </a>
        )}
      </div>
    </form>
  );
}
