import type { VNode } from 'preact';
import type { RegisteredType } from '../../src/registry/schemas';
import { DialogButton } from '../components/dialog-button';
import { Field } from '../components/field';
import { readJson, type FormValues } from '../lib/forms';
import { useSession } from '../lib/session';

/** Registers an event type, or changes the description and schema of `old`. */
export function TypeEditor({ old }: { old?: RegisteredType }): VNode {
  const { api, changed, href } = useSession();
  const oldSchema = old?.schema === undefined ? '' : JSON.stringify(old.schema, null, 2);

  const save = async (value: FormValues): Promise<void> => {
    const name = old?.eventType ?? value('name').trim();
    const inPath = encodeURIComponent(name);
    const schema = value('schema').replaceAll('\r\n', '\n').trim();
    await api.send('PUT', `/pubsub/catalogue/${inPath}`, {
      description: old ? value('description').trim() : value('description').trim() || undefined,
      schema: schema && schema !== oldSchema ? readJson('The schema', schema) : undefined,
    });
    if (oldSchema && !schema) await api.send('DELETE', `/pubsub/event-types/${inPath}/schema`);
    changed(`Saved ${name}.`);
    location.assign(href('registry', { id: name }));
  };
  return (
    <DialogButton
      label={old ? 'Edit' : 'Register a type'}
      primary={!old}
      title={old ? `Edit ${old.eventType}` : 'Register an event type'}
      confirm="Save"
      onConfirm={save}
    >
      <p class="muted">All tenants share it, and their portals show its description and schema.</p>
      {!old && (
        <Field label="Name">
          <input
            name="name"
            placeholder="invoice.paid"
            autocomplete="off"
            spellcheck={false}
            required
          />
        </Field>
      )}
      <Field label="Description">
        <input name="description" defaultValue={old?.description} autocomplete="off" />
      </Field>
      <Field
        label="JSON Schema"
        hint="Payloads that do not match are refused. Without one, all are taken."
      >
        <textarea name="schema" rows={12} spellcheck={false} defaultValue={oldSchema} />
      </Field>
    </DialogButton>
  );
}
