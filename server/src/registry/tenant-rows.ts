import type { Queryable } from '../platform/database/database';
import { notify } from '../platform/database/listener';

/** In place of a tenant's name, which is never empty. */
export const ALL_TENANTS = '';

/**
 * Begins a change to a tenant's registry: creates the tenant if need be, locks it against other
 * changes, and raises its revision, so that every instance loads it again. Gives its pk.
 */
export async function touchTenant(transaction: Queryable, name: string): Promise<number> {
  const [tenant] = await transaction.query<{ pk: number }>(
    `insert into tenants (name) values ($1)
     on conflict (name) where retired_at is null do update set revision = tenants.revision + 1
     returning pk`,
    [name],
  );
  if (!tenant) throw new Error(`Tenant ${name} was neither created nor found`);
  await notify(transaction, 'registry', name);
  return tenant.pk;
}

/** The same for a tenant that was found earlier. False if it has been purged since. */
export async function touchKnownTenant(transaction: Queryable, pk: number): Promise<boolean> {
  const [tenant] = await transaction.query<{ name: string }>(
    'update tenants set revision = revision + 1 where pk = $1 and retired_at is null returning name',
    [pk],
  );
  if (tenant) await notify(transaction, 'registry', tenant.name);
  return tenant !== undefined;
}

/** For a change to what all tenants share. */
export async function touchAllTenants(transaction: Queryable): Promise<void> {
  // The update cannot see a tenant that is being created, which would then stay cached without the
  // change. The lock puts each creation wholly before or after this transaction, and stops no reader.
  await transaction.query('lock table tenants in share row exclusive mode');
  await transaction.query('update tenants set revision = revision + 1 where retired_at is null');
  await notify(transaction, 'registry', ALL_TENANTS);
}

/** Ends a tenant at once. Its events are erased afterwards, in batches. */
export async function retireTenant(transaction: Queryable, pk: number): Promise<void> {
  await transaction.query('update tenants set retired_at = now() where pk = $1', [pk]);
  await transaction.query('delete from publishers where tenant_pk = $1', [pk]);
  await transaction.query(
    'delete from tenant_spellings where name = (select name from tenants where pk = $1)',
    [pk],
  );
  await transaction.query(
    `update subscriptions set state = 'deleted', callback = null, okapi_url = null, filter = null,
       headers = null, secret = null, previous_secret = null
     where tenant_pk = $1`,
    [pk],
  );
}

export async function wasPurged(database: Queryable, id: string): Promise<boolean> {
  const rows = await database.query(
    'select from tenants where id = $1 and retired_at is not null',
    [id],
  );
  return rows.length > 0;
}
