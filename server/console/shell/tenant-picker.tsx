import type { VNode } from 'preact';
import { Field } from '../components/field';
import { submitting } from '../lib/forms';
import { hrefOf } from '../lib/place';
import { useSession } from '../lib/session';

/** A list for those who may see all tenants, else a field to type one's own into. */
export function TenantPicker(props: { tenants: string[] | undefined; page: string }): VNode {
  const { tenant: current } = useSession();
  const choose = (tenant: string): void =>
    location.assign(hrefOf({ tenant, page: props.page, query: {} }));
  return (
    <form onSubmit={submitting((value) => choose(value('tenant').trim()))}>
      <Field label="Tenant">
        {props.tenants ? (
          <select value={current} onChange={(event) => choose(event.currentTarget.value)}>
            {[...new Set([...props.tenants, current])].map((tenant) => (
              <option key={tenant}>{tenant}</option>
            ))}
          </select>
        ) : (
          <input key={current} name="tenant" defaultValue={current} required />
        )}
      </Field>
    </form>
  );
}
