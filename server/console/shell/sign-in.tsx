import type { VNode } from 'preact';
import { Field } from '../components/field';
import { ErrorNote } from '../components/notes';
import { submitting } from '../lib/forms';
import { hrefOf, type Place } from '../lib/place';

interface Props {
  place: Place;
  refused: boolean;
  onKey: (key: string) => void;
}

export function SignIn({ place, refused, onKey }: Props): VNode {
  const submit = submitting((value) => {
    const tenant = value('tenant').trim();
    if (tenant) location.replace(hrefOf({ ...place, tenant }));
    onKey(value('key').trim());
  });
  return (
    <form class="card" onSubmit={submit}>
      <h1>Sign in</h1>
      {refused && <ErrorNote error={new Error('That key is unknown, expired or revoked.')} />}
      <Field label="API key" hint="ADMIN_API_KEY, or a tenant's key. Only this tab keeps it.">
        <input name="key" type="password" pattern="[ -~]+" autocomplete="off" required autofocus />
      </Field>
      <Field label="Tenant" hint="The one that the key belongs to. The admin key needs none.">
        <input name="tenant" defaultValue={place.tenant} autocapitalize="none" />
      </Field>
      <button class="primary">Sign in</button>
    </form>
  );
}
