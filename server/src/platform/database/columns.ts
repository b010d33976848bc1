import { byteaArray, plainArray, textArray } from './binary-array';

/** One column of the rows that a statement is given: its SQL type, and its value in each row. */
export interface Column<Row> {
  type: string;
  encode: (rows: readonly Row[]) => string | Buffer;
}

/** Many rows for one statement. Each column travels as one array parameter of its own name. */
export interface Columns<Row> {
  /** A `select` that gives the rows back, in order. */
  select: string;
  values: (rows: readonly Row[]) => Record<string, string | Buffer>;
}

export function columns<Row>(definitions: Record<string, Column<Row>>): Columns<Row> {
  const entries = Object.entries(definitions);
  const unnested = entries.map(([name, { type }]) => `unnest($${name}::${type}[]) as ${name}`);
  return {
    select: `select ${unnested.join(', ')}`,
    // One small function for each column: V8 takes a tenth of a second to optimise a large one.
    values: (rows) => Object.fromEntries(entries.map(([name, { encode }]) => [name, encode(rows)])),
  };
}

function columnOf<Value>(
  type: string,
  toArray: (values: Value[]) => string | Buffer,
): <Row>(read: (row: Row) => Value) => Column<Row> {
  return (read) => ({ type, encode: (rows) => toArray(rows.map(read)) });
}

export const bigint = columnOf<number>('bigint', plainArray);
export const boolean = columnOf<boolean>('boolean', plainArray);
export const bytea = columnOf<Buffer>('bytea', byteaArray);
export const float8 = columnOf<number>('float8', plainArray);
export const integer = columnOf<number>('integer', plainArray);
/** Undefined becomes null. */
export const text = columnOf<string | undefined>('text', textArray);
