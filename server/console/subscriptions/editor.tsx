import type { VNode } from 'preact';
import type { SubscriptionView } from '../../src/registry/schemas';
import { TypePicker } from '../catalogue/type-picker';
import { DialogButton } from '../components/dialog-button';
import { Field } from '../components/field';
import { readJson, type FormValues } from '../lib/forms';
import { useSession } from '../lib/session';
import { gapReminder } from './gap-reminder';

// Creating and changing a subscription that belongs to no module.

export function AddButton(): VNode {
  const { api, changed, words, subscriptionHref } = useSession();
  const title = `Add ${words.subscription}`;
  const add = async (value: FormValues): Promise<void> => {
    const { id } = await api.send<SubscriptionView>('POST', '/pubsub/subscriptions', bodyOf(value));
    changed(`Added the ${words.subscription}. Its requests are signed with this secret.`);
    location.assign(subscriptionHref(id, { tab: 'secret' }));
  };
  return (
    <DialogButton label={title} primary title={title} confirm="Add" onConfirm={add}>
      <EditorFields />
    </DialogButton>
  );
}

export function EditButton({ subscription }: { subscription: SubscriptionView }): VNode {
  const { api, changed, words } = useSession();
  const save = async (value: FormValues): Promise<void> => {
    const saved = await api.send<SubscriptionView>(
      'PATCH',
      `/pubsub/subscriptions/${subscription.id}`,
      bodyOf(value),
    );
    changed(`Saved the ${words.subscription}.${gapReminder(subscription, saved)}`);
  };
  return (
    <DialogButton label="Edit" title={`Edit ${words.subscription}`} confirm="Save" onConfirm={save}>
      <EditorFields old={subscription} />
    </DialogButton>
  );
}

function EditorFields({ old }: { old?: SubscriptionView }): VNode {
  const headers = Object.entries(old?.headers ?? {}).map((header) => header.join(': '));
  return (
    <>
      {(!old || old.mode === 'push') && (
        <Field label="URL" hint="Each event is sent here as a POST request.">
          <input
            name="url"
            type="url"
            placeholder="https://example.com/webhooks"
            defaultValue={old?.callbackAddress}
            autocomplete="off"
            spellcheck={false}
            required
          />
        </Field>
      )}
      <Field label="Description (optional)">
        <input name="description" defaultValue={old?.description} autocomplete="off" />
      </Field>
      <TypePicker name="eventTypes" initial={old?.eventTypes ?? []} />
      <details class="more" open={Boolean(old?.headers ?? old?.filter)}>
        <summary>Headers and filter</summary>
        <Field
          label="Headers"
          hint="One on each line. A saved value is shown as ***, and is kept if you leave it so."
        >
          <textarea
            name="headers"
            rows={2}
            placeholder="Authorization: Bearer …"
            defaultValue={headers.join('\n')}
            spellcheck={false}
          />
        </Field>
        <Field label="Filter" hint="Only events whose payload has one of these values are sent.">
          <textarea
            name="filter"
            rows={2}
            placeholder='{"currency": ["EUR", "USD"]}'
            defaultValue={old?.filter && JSON.stringify(old.filter)}
            spellcheck={false}
          />
        </Field>
      </details>
    </>
  );
}

function bodyOf(value: FormValues): object {
  if (!value('eventTypes')) throw new Error('Choose at least one event type.');
  const filter = value('filter').trim();
  return {
    callbackAddress: value('url').trim() || undefined,
    description: value('description').trim() || null,
    eventTypes: value('eventTypes').split(/\r?\n/),
    headers: readHeaders(value('headers')),
    filter: filter ? readJson('The filter', filter) : null,
  };
}

function readHeaders(text: string): Record<string, string> {
  const headers = new Map<string, string>();
  for (const line of text.split(/\r?\n/).filter((one) => one.trim())) {
    const [, name, value = ''] = /^\s*([^:\s]+)\s*:(.*)$/.exec(line) ?? [];
    if (!name) throw new Error('Write each header on a line of its own, as "Name: value".');
    if (headers.has(name)) throw new Error(`The header ${name} must not be given twice.`);
    headers.set(name, value.trim());
  }
  return Object.fromEntries(headers);
}
