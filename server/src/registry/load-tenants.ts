import type { SecretBox } from '../access/secret-box';
import type { Queryable, Statement } from '../platform/database/database';
import {
  openSubscription,
  SELECT_SUBSCRIPTIONS,
  type SealedSubscription,
} from './subscription-rows';
import type { StoredTenant } from './tenant';

// One statement, so that a tenant's revision and its contents come from one snapshot.
const LOAD_TENANTS: Statement = {
  name: 'load-tenants',
  timeoutMs: 4000,
  text: `
    select name, case when revision is distinct from ($knownRevisions::integer[])[array_position($knownPks::integer[], pk)] then
      json_build_object(
        'pk', pk, 'id', id, 'name', name, 'revision', revision, 'createdAt', created_at,
        'publishers', array(
          select json_build_object('id', id, 'moduleName', module_name, 'moduleId', module_id,
            'eventType', event_type, 'activated', activated)
          from publishers where tenant_pk = tenants.pk order by module_name, event_type),
        'subscriptions', array(
          select to_json(live) from (${SELECT_SUBSCRIPTIONS} and tenant_pk = tenants.pk order by pk) as live),
        'schemas', array(
          select json_build_array(name, payload_schema) from event_types
          where name = any(array(select event_type from publishers where tenant_pk = tenants.pk))
            and payload_schema is not null)
      ) end as changed
    from tenants where retired_at is null and ($names::text[] is null or name = any($names))`,
};

interface Row {
  name: string;
  changed:
    | (Omit<StoredTenant, 'subscriptions' | 'createdAt'> & {
        createdAt: string;
        subscriptions: SealedSubscription[];
      })
    | null;
}

/**
 * The live tenants among `names`, or all of them. One whose revision is among the `known` maps to
 * undefined: it has not changed.
 */
export async function loadTenants(
  { database, secrets }: { database: Queryable; secrets: SecretBox },
  names: string[] | undefined,
  known: { pk: number; revision: number }[],
): Promise<Map<string, StoredTenant | undefined>> {
  const rows = await database.query<Row>(LOAD_TENANTS, {
    names,
    knownPks: known.map(({ pk }) => pk),
    knownRevisions: known.map(({ revision }) => revision),
  });
  const open = (tenant: NonNullable<Row['changed']>): StoredTenant => ({
    ...tenant,
    createdAt: new Date(tenant.createdAt),
    subscriptions: tenant.subscriptions.map((row) => openSubscription(row, secrets)),
  });
  return new Map(rows.map(({ name, changed }) => [name, changed ? open(changed) : undefined]));
}
