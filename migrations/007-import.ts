/** What has been taken over from mod-pubsub. */
export const up = `
-- One row for each import.
create table imports (
  pk integer generated always as identity primary key,
  imported_at timestamptz(3) not null default now(),
  -- A start imports once, even after an import by hand: modules may have registered since.
  at_start boolean not null,
  report json not null
);

-- Keeps a later import from bringing back what has been deleted here since.
create table imported_names (
  kind text not null check (kind in ('EVENT_TYPE', 'PUBLISHER', 'SUBSCRIBER')),
  -- Empty for an event type, which all tenants share.
  tenant text not null,
  name text not null,
  primary key (kind, tenant, name)
);
`;
