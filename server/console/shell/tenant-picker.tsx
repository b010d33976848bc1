import type { VNode } from 'preact';
import { Field } from '../components/field';
import { submitting } from '../lib/forms';
import { hrefOf } from '../lib/place';
import { useSession } from '../lib/session';

/** The first page of the tenants. */
export interface TenantChoice {
  tenants: string[];
  nextCursor?: string;
}

export const MOST_TO_PICK_FROM = 200;

/** A list if all tenants can be shown, else a field to type one into. */
export function TenantPicker(props: { choice: TenantChoice | undefined; page: string }): VNode {
  const { tenant: current } = useSession();
  const choose = (tenant: string): void =>
    location.assign(
      hrefOf({ tenant, page: props.page === 'tenants' ? 'overview' : props.page, query: {} }),
    );
  return (
    <form onSubmit={submitting((value) => choose(value('tenant').trim()))}>
      <Field label="Tenant">
        {props.choice && !props.choice.nextCursor ? (
          <select value={current} onChange={(event) => choose(event.currentTarget.value)}>
            {[...new Set([...props.choice.tenants, current])].map((tenant) => (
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
