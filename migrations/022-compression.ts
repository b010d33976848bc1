/**
 * PostgreSQL compresses a value only in a row of over 2 KB, which most payloads do not reach. A row
 * that is padded beyond that has both columns compressed, and the padding then takes 22 bytes. No
 * reader needs to know. Without lz4 nothing is gained, because pglz gives up on so short a text.
 */
export const up = `
alter table payloads add padding text, alter padding set storage main, alter body set storage main,
  set (toast_tuple_target = 128);

do $$ begin
  alter table payloads alter body set compression lz4, alter padding set compression lz4;
exception when feature_not_supported then null;
end $$;
`;
