import fc from 'fast-check';
import { decodeRecord, encodeRecord } from '../../server/src/kafka/record';

const SEEDED = { seed: 9092, numRuns: 200 };
const ENVELOPE = {
  tenant: 'diku',
  tenantId: '5c0f3d5e-6a55-4b0e-9d53-0b6f1f0f7a11',
  id: '0b7e7c3a-7d0e-4a52-8a0a-3f1c2b4d5e6f',
  eventType: 'ITEM_CHECKED_IN',
  metadata: { tenantId: 'diku', eventTTL: 1, publishedBy: 'mod-circulation-24.0.0' },
  orderingKey: 'mod-circulation',
  createdAt: 1_700_000_000_000,
  publishedAt: 1_700_000_000_001,
};
const recordWith = (changes: object) =>
  Buffer.from(`postrider/1 ${JSON.stringify({ ...ENVELOPE, ...changes })}\nconfidential`);

describe('the record format', () => {
  it('is one line of JSON and then the payload', () => {
    const event = { ...ENVELOPE, payload: Buffer.from('confidential') };
    expect(encodeRecord(event).toString()).toBe(recordWith({}).toString());
  });

  it('gives back every field and every byte', () => {
    const text = fc.string({ unit: 'binary' });
    const fields = fc.record(
      { orderingKey: text, traceparent: text, requestId: text, callback: text, refusal: text },
      { requiredKeys: [] },
    );
    const roundTrip = fc.property(fields, text, fc.uint8Array(), (more, correlationId, bytes) => {
      const metadata = { ...ENVELOPE.metadata, correlationId };
      const event = { ...ENVELOPE, ...more, metadata, payload: Buffer.from(bytes) };
      expect(decodeRecord(encodeRecord(event))).toEqual(event);
    });
    fc.assert(roundTrip, SEEDED);
  });

  it('reads a record with fields that a later version added', () => {
    const metadata = { ...ENVELOPE.metadata, priority: 1, correlationId: 'x'.repeat(999) };
    expect(decodeRecord(recordWith({ metadata, region: 'eu' })).metadata).toEqual(metadata);
  });

  it.each([
    [null, 'it was not written by Postrider'],
    [Buffer.from('{"confidential":1}'), 'it was not written by Postrider'],
    [Buffer.from('postrider/2 confidential\n'), 'its format is that of a later Postrider'],
    [Buffer.from('postrider/1 {"confidential"'), 'it is cut short'],
    [Buffer.from('postrider/1 confidential\n'), 'its first line is not JSON'],
    [Buffer.from('postrider/1 null\n'), 'event must be object'],
    [recordWith({ id: 'confidential' }), 'event/id must match format "uuid"'],
    [recordWith({ tenant: 'confidential\0' }), 'event/tenant must match pattern "^[^\\0]*$"'],
    [recordWith({ createdAt: 'confidential' }), 'event/createdAt must be number'],
    [recordWith({ metadata: {} }), "event/metadata must have required property 'tenantId'"],
    [recordWith({ notice: {} }), 'event/notice must NOT be valid'],
  ])('says what is wrong with bad record %# without quoting it', (value, message) => {
    expect(() => decodeRecord(value)).toThrow(new Error(message));
  });
});
