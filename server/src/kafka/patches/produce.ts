import { crc32c } from './crc32c';
import { CLIENT_ID, internal, type ProduceRequest } from './internals';

type Records = readonly { key: string; value: Buffer }[];

const PRODUCE = 0;
const NONE = -1;
const BATCH_FORMAT = 2;
const REPLICATION_TIMEOUT_MS = 30_000;

// Upper bounds of what is written around a name, a batch and a record.
const NAME_OVERHEAD = 6;
const BATCH_OVERHEAD = 69;
const RECORD_OVERHEAD = 23;
const MOST_BYTES_A_CHARACTER = 3;

/**
 * Replaces the encoder of kafkajs, which spends most of its time allocating two buffers for each
 * record and copying each batch several times. The broker verifies the format and the checksum of
 * what is written here.
 */
export function encodeInOnePass(): void {
  const broker = internal('broker').prototype;
  const versions = internal('protocol/requests/produce');
  const { produce } = broker;
  broker.produce = function (request) {
    if (this.connectionPool.clientId !== CLIENT_ID) return produce.call(this, request);
    const protocol = this.lookupRequest(PRODUCE, versions)(request);
    protocol.request.encode = () => {
      const buffer = encodeProduce(request);
      // kafkajs recognises an encoder by its `buf` property.
      return Promise.resolve({ buffer, buf: buffer });
    };
    return this.connectionPool.send(protocol);
  };
}

/** The body of a Produce request, which is the same in versions 3 to 7. */
export function encodeProduce({ acks, topicData }: ProduceRequest): Buffer {
  const out = Buffer.allocUnsafe(roomFor(topicData));
  let at = out.writeInt16BE(NONE); // transactional id
  at = out.writeInt16BE(acks, at);
  at = out.writeInt32BE(REPLICATION_TIMEOUT_MS, at);
  at = out.writeInt32BE(topicData.length, at);
  for (const { topic, partitions } of topicData) {
    at = out.writeInt16BE(Buffer.byteLength(topic), at);
    at += out.write(topic, at);
    at = out.writeInt32BE(partitions.length, at);
    for (const { partition, messages } of partitions) {
      const sizeAt = out.writeInt32BE(partition, at);
      at = writeBatch(out, sizeAt + 4, messages);
      out.writeInt32BE(at - sizeAt - 4, sizeAt);
    }
  }
  return out.subarray(0, at);
}

function roomFor(topicData: ProduceRequest['topicData']): number {
  let room = 12;
  for (const { topic, partitions } of topicData) {
    room += NAME_OVERHEAD + Buffer.byteLength(topic) + BATCH_OVERHEAD * partitions.length;
    for (const { messages } of partitions) {
      for (const { key, value } of messages) {
        room += RECORD_OVERHEAD + MOST_BYTES_A_CHARACTER * key.length + value.length;
      }
    }
  }
  return room;
}

function writeBatch(out: Buffer, start: number, records: Records): number {
  const now = BigInt(Date.now());
  const lengthAt = out.writeBigInt64BE(0n, start); // base offset
  let at = out.writeInt32BE(NONE, lengthAt + 4); // leader epoch
  const crcAt = out.writeInt8(BATCH_FORMAT, at);
  at = out.writeInt16BE(0, crcAt + 4); // attributes: no compression, no transaction
  at = out.writeInt32BE(records.length - 1, at); // last offset delta
  at = out.writeBigInt64BE(now, at); // first timestamp
  at = out.writeBigInt64BE(now, at); // latest timestamp
  at = out.writeBigInt64BE(BigInt(NONE), at); // producer id
  at = out.writeInt16BE(NONE, at); // producer epoch
  at = out.writeInt32BE(NONE, at); // base sequence
  at = out.writeInt32BE(records.length, at);
  records.forEach(({ key, value }, index) => {
    const keyBytes = Buffer.byteLength(key);
    const varints = varintBytes(index) + varintBytes(keyBytes) + varintBytes(value.length);
    // The 3 are the attributes, the timestamp delta and the count of headers.
    at = writeVarint(out, at, 3 + varints + keyBytes + value.length);
    at = out.writeInt16BE(0, at); // attributes and timestamp delta
    at = writeVarint(out, at, index);
    at = writeVarint(out, at, keyBytes);
    at += out.write(key, at);
    at = writeVarint(out, at, value.length);
    out.set(value, at);
    at = writeVarint(out, at + value.length, 0); // headers
  });
  out.writeInt32BE(at - lengthAt - 4, lengthAt);
  out.writeUInt32BE(crc32c(out.subarray(crcAt + 4, at)), crcAt);
  return at;
}

/** Writes a zigzag varint. For a number that is not negative, zigzag encoding is just doubling. */
function writeVarint(out: Buffer, start: number, value: number): number {
  let at = start;
  let rest = value * 2;
  for (; rest > 0x7f; rest >>>= 7) out[at++] = rest | 0x80;
  out[at] = rest;
  return at + 1;
}

function varintBytes(value: number): number {
  return Math.ceil((33 - Math.clz32(value)) / 7);
}
