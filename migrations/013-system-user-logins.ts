/** What keeps a wrong password from getting FOLIO's system user blocked. */
export const up = `
-- The salt of the fingerprints below. The first login makes it.
create table system_user_salt (
  only_row boolean primary key default true check (only_row),
  salt bytea not null
);

-- The tenant is held by name, because a purge leaves the user and its failures in FOLIO.
create table system_user_logins (
  tenant text not null,
  -- The scrypt hash of the user's name and password.
  fingerprint bytea not null,
  -- The tries since the last success that mod-login may have counted, and the time of the last.
  failures integer not null default 0,
  failed_at timestamptz not null default now(),
  accepted boolean not null default false,
  refusal text,
  -- Set while an instance is logging in.
  busy_until timestamptz,
  primary key (tenant, fingerprint)
);
`;
