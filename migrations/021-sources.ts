/** Kafka topics whose records become a tenant's events. */
export const up = `
create table sources (
  pk integer generated always as identity primary key,
  id uuid not null unique default gen_random_uuid(),
  tenant_pk integer not null references tenants,
  topic text not null,
  event_type text not null,
  payload_path text,
  -- Where each partition ended when the source was made. Null if it reads from the earliest record.
  first_offsets json,
  created_at timestamptz not null default now(),
  unique (tenant_pk, topic, event_type)
);

-- Set for a source's record, with the id that its event is to have.
alter table quarantine add source_pk integer references sources on delete cascade, add event_id uuid;
create index quarantine_by_source on quarantine (source_pk, pk) where source_pk is not null;
`;
