const CASTAGNOLI = 0x82f63b78;

/** Row n holds the remainder of each byte that is followed by n zero bytes. */
const TABLE = Int32Array.from({ length: 8 * 256 }, (_, index) => {
  let crc = index & 0xff;
  for (let bits = 8 * (1 + (index >> 8)); bits > 0; bits--) {
    crc = crc & 1 ? (crc >>> 1) ^ CASTAGNOLI : crc >>> 1;
  }
  return crc;
});

function remainder(row: number, byte: number): number {
  return TABLE[(row << 8) | (byte & 0xff)] ?? 0;
}

/** The checksum of a record batch, eight bytes a step. Node has only the other CRC-32. */
export function crc32c(bytes: Uint8Array): number {
  const view = new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
  let crc = -1;
  let at = 0;
  for (; at + 8 <= bytes.length; at += 8) {
    const low = crc ^ view.getInt32(at, true);
    const high = view.getInt32(at + 4, true);
    crc = remainder(7, low) ^ remainder(6, low >> 8) ^ remainder(5, low >> 16);
    crc ^= remainder(4, low >> 24) ^ remainder(3, high) ^ remainder(2, high >> 8);
    crc ^= remainder(1, high >> 16) ^ remainder(0, high >> 24);
  }
  for (; at < bytes.length; at++) crc = remainder(0, crc ^ view.getUint8(at)) ^ (crc >>> 8);
  return ~crc >>> 0;
}
