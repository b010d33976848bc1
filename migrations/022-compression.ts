/**
 * PostgreSQL compresses a value only in a row of over 2 KB, which most payloads do not reach. A row
 * that is padded beyond that has both columns compressed, and the padding then takes 22 bytes. No
 * reader needs to know. Without lz4 no row is padded, because pglz is slow and gains too little.
 */
export const up = `
alter table payloads add padding text, alter padding set storage main, alter body set storage main,
  alter padding set statistics 0, set (toast_tuple_target = 128);

do $$ begin
  alter table payloads alter body set compression lz4, alter padding set compression lz4;
exception when feature_not_supported then null;
end $$;
`;
