// The first release states no level. It is known by the planner setting that it gives each of its
// sessions, so that psql and other tools are left alone.
const IS_FIRST_RELEASE = `
  coalesce(current_setting('postrider.level', true), '') = ''
  and current_setting('plan_cache_mode') = 'force_generic_plan'`;

const guard = (writes: string, table: string): string => `
create trigger refuse_first_release before ${writes} on ${table}
  for each statement when (${IS_FIRST_RELEASE}) execute function refuse_first_release();`;

/**
 * Keeps a release away from data that it would mishandle. Later releases read `required_levels`.
 * The first one does not, so triggers stop its start (which updates `migrations_lock`), its ingest,
 * its claims and its changes to the registry.
 */
export const up = `
-- A release whose level is below that of any row may not use this database.
create table required_levels (
  feature text primary key,
  level integer not null,
  since timestamptz(3) not null default now()
);

-- The first release takes "cannot connect now" for an outage: it keeps its work and tries again.
create function refuse_first_release() returns trigger language plpgsql as $$
declare
  used text := (select min(feature) from postrider.required_levels);
begin
  if used is null then return null; end if;
  raise exception 'This release of Postrider is too old for a feature that is in use (%). Upgrade this instance', used
    using errcode = 'cannot_connect_now';
end $$;
${guard('update', 'migrations_lock')}
${guard('insert or update', 'tenants')}
${guard('insert or delete', 'events')}
${guard('update or delete', 'deliveries')}
`;
