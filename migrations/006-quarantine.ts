export const up = `
-- Kafka records that could not be ingested, kept whole so that the ones behind them can flow.
create table quarantine (
  pk bigint generated always as identity primary key,
  -- Null for an unreadable record in a topic that tenants share.
  tenant_pk integer references tenants,
  topic text not null,
  partition integer not null,
  record_offset bigint not null,
  key bytea,
  value bytea,
  -- SHA-256 of the value. A topic that is made again uses its offsets again.
  digest bytea not null,
  reason text not null,
  quarantined_at timestamptz not null default now(),
  unique (topic, partition, record_offset, digest)
);
create index quarantine_of_tenant on quarantine (tenant_pk);
`;
