/** What it takes to change ENCRYPTION_KEY while instances run. Each column is a sealed list of keys. */
export const up = `
alter table encryption
  -- The keys that were in use before the current one, sealed with the current one.
  add column earlier_keys text,
  -- The current and the earlier keys, sealed with the key that is to come next.
  add column keys_for_next text;
`;
