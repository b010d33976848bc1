const TEXT = 25;
const BYTEA = 17;

/**
 * A `text[]` parameter in PostgreSQL's binary format. pg sends a Buffer as it is, where it would
 * escape each element of an array, and the server would have to parse them again.
 */
export function textArray(values: readonly (string | undefined)[]): Buffer {
  // A UTF-16 unit is at most three bytes of UTF-8.
  const room = values.reduce((sum, value) => sum + 3 * (value?.length ?? 0), 0);
  return encode(TEXT, values, room, (value, buffer, offset) => buffer.write(value, offset));
}

/** The same for `bytea[]`, which pg would send as hex. */
export function byteaArray(values: readonly Buffer[]): Buffer {
  const room = values.reduce((sum, value) => sum + value.length, 0);
  return encode(BYTEA, values, room, (value, buffer, offset) => value.copy(buffer, offset));
}

/** An array of numbers or booleans, which need no escaping. */
export function plainArray(values: readonly (number | boolean)[]): string {
  return `{${values.join(',')}}`;
}

function encode<Value>(
  elementType: number,
  values: readonly (Value | undefined)[],
  room: number,
  write: (value: Value, buffer: Buffer, offset: number) => number,
): Buffer {
  // One dimension, nulls allowed, the type, the length, and the first index.
  const header = [1, 1, elementType, values.length, 1];
  const buffer = Buffer.allocUnsafe(4 * (header.length + values.length) + room);
  let offset = header.reduce((at, field) => buffer.writeInt32BE(field, at), 0);
  for (const value of values) {
    const length = value === undefined ? -1 : write(value, buffer, offset + 4);
    offset = buffer.writeInt32BE(length, offset) + Math.max(0, length);
  }
  return buffer.subarray(0, offset);
}
