/** Reads the types of Kafka's protocol from a buffer, in turn. Throws a RangeError past its end. */
export class WireReader {
  private at = 0;

  constructor(private readonly buffer: Buffer) {}

  get left(): number {
    return this.buffer.length - this.at;
  }

  int8(): number {
    return this.buffer.readInt8(this.advance(1));
  }

  int16(): number {
    return this.buffer.readInt16BE(this.advance(2));
  }

  int32(): number {
    return this.buffer.readInt32BE(this.advance(4));
  }

  /** Offsets, times and producer ids all fit a number. */
  int64(): number {
    return Number(this.buffer.readBigInt64BE(this.advance(8)));
  }

  /** Seven bits to a byte, with the sign in the lowest bit. */
  varint(): number {
    for (let value = 0, scale = 1; ; scale *= 128) {
      const byte = this.buffer.readUInt8(this.advance(1));
      value += (byte & 127) * scale;
      if (byte < 128) return value % 2 === 0 ? value / 2 : -(value + 1) / 2;
    }
  }

  /** A view, not a copy. */
  bytes(length: number): Buffer {
    return this.buffer.subarray(this.advance(length), this.at);
  }

  varintBytes(): Buffer | null {
    const length = this.varint();
    return length < 0 ? null : this.bytes(length);
  }

  /** A negative count stands for no list at all. */
  list<Item>(count: number, read: () => Item): Item[] {
    const items: Item[] = [];
    while (items.length < count) items.push(read());
    return items;
  }

  skip(length: number): void {
    this.advance(length);
  }

  private advance(length: number): number {
    if (length < 0 || length > this.left) throw new RangeError('it ends too early');
    return (this.at += length) - length;
  }
}
