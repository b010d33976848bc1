import fc from 'fast-check';
import { chunks } from '../../../server/src/platform/chunks';
import { crc32c } from '../../../server/src/kafka/client/crc32c';
import { encodeProduce } from '../../../server/src/kafka/client/encode-produce';

const SEEDED = { seed: 9092, numRuns: 200 };
const Decoder = jest.requireActual('kafkajs/src/protocol/decoder');
const decodeBatch = jest.requireActual('kafkajs/src/protocol/recordBatch/v0/decoder');

it('writes a request that kafkajs reads back, on both sides of each varint width', async () => {
  const sizes = [0, 1, 55, 56, 57, 58, 63, 64, 8183, 8184, 8191, 8192, 2 ** 20 - 1, 2 ** 20];
  const sized = sizes.map((size) => ({ key: '', value: Buffer.alloc(size, 'v') }));
  const many = Array.from({ length: 70 }, (_, n) => ({
    key: '書'.repeat(n) + '📚',
    value: Buffer.from(String(n)),
  }));
  const partitions = [sized, many].map((messages, partition) => ({ partition, messages }));
  const topicData = ['one', 'two'].map((topic) => ({ topic, partitions }));

  const body = new Decoder(encodeProduce({ timeout: 30_000, topicData }));
  expect([body.readString(), body.readInt16(), body.readInt32()]).toEqual([null, -1, 30_000]);
  expect(body.readInt32()).toBe(topicData.length);
  for (const { topic } of topicData) {
    expect([body.readString(), body.readInt32()]).toEqual([topic, partitions.length]);
    for (const { partition, messages } of partitions) {
      expect(body.readInt32()).toBe(partition);
      const { records } = await decodeBatch(new Decoder(body.readBytes()));
      expect(
        records.map(({ offset, key, value }) => [Number(offset), String(key), String(value)]),
      ).toEqual(messages.map(({ key, value }, offset) => [offset, key, String(value)]));
    }
  }
  expect(body.readAll()).toHaveLength(0);
});

it('cuts a list in order, within both limits, and lets a large item go alone', () => {
  const limit = { count: 3, bytes: 10 };
  expect(chunks([1, 1, 1, 1, 9, 1, 20, 2], limit, (size) => size)).toEqual([
    [1, 1, 1],
    [1, 9],
    [1],
    [20],
    [2],
  ]);
});

it('writes headers', async () => {
  const headers = { tenant: '書'.repeat(40), empty: '' };
  const messages = [{ key: 'key', value: Buffer.from('value'), headers }];
  const topicData = [{ topic: 'one', partitions: [{ partition: 0, messages }] }];

  const body = encodeProduce({ timeout: 1, topicData });
  const { records } = await decodeBatch(new Decoder(body.subarray(29)));
  expect(records[0].headers).toEqual({ tenant: Buffer.from(headers.tenant), empty: Buffer.of() });
});

it('sums a batch as kafkajs does', () => {
  const reference = jest.requireActual('kafkajs/src/protocol/recordBatch/crc32C');
  expect(crc32c(Buffer.from('123456789'))).toBe(0xe3069283);
  const same = fc.property(fc.uint8Array({ maxLength: 100, size: 'max' }), (bytes) => {
    expect(crc32c(bytes.subarray(1))).toBe(reference(bytes.subarray(1)));
  });
  fc.assert(same, SEEDED);
});
