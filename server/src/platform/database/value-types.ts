import pg from 'pg';

const { INT8, TIMESTAMP, TIMESTAMPTZ } = pg.types.builtins;

/** How values are read from PostgreSQL. */
export const VALUE_TYPES = new pg.TypeOverrides();
VALUE_TYPES.setTypeParser(INT8, Number);

// pg reads a time that it does not understand as null, which to a key means that it never expires.
for (const type of [TIMESTAMP, TIMESTAMPTZ]) {
  const parse = pg.types.getTypeParser(type) as (text: string) => unknown;
  VALUE_TYPES.setTypeParser(type, (text: string) => {
    const time = parse(text);
    if (time === null) throw new Error(`PostgreSQL sent a time that cannot be read: ${text}`);
    return time;
  });
}
