import { brotliCompressSync, deflateRawSync, deflateSync, gzipSync } from 'node:zlib';
import iconv from 'iconv-lite';
import { bodyOf, eventually, startPostrider, startSubscriber } from '../support';
import type { Subscriber, TenantApi } from '../support';
import { send } from './wire';

const PUBLISH = '/pubsub/publish';
const WIDE = 'Žluťoučký 書 📚 \uFFFD';
const WESTERN = 'Café à Zürich';

let tenant: TenantApi;
let subscriber: Subscriber;

beforeAll(async () => {
  tenant = (await startPostrider()).tenant();
  subscriber = await startSubscriber();
  await tenant.declarePublisher('mod-a', 'LOAN');
  await tenant.subscribe('mod-b', { eventType: 'LOAN', callbackAddress: subscriber.url });
});

const delivered = (id: string) =>
  eventually(() => {
    const request = subscriber.received.find(({ eventId }) => eventId === id);
    if (!request) throw new Error(`${id} has not arrived`);
    return request.body;
  });

type Encode = (json: string) => string | Buffer;
const asIs: Encode = (json) => json;
const inCharset =
  (charset: string, addBOM = false) =>
  (json: string) =>
    iconv.encode(json, charset, { addBOM });
const type = (value: string) => ({ 'content-type': value });
const charset = (name: string) => type(`application/json; charset=${name}`);
const coding = (value: string) => ({ 'content-encoding': value });

describe.each<[string, Encode, Record<string, string>, string?]>([
  ['no content type', asIs, {}],
  ['Application/JSON', asIs, type('Application/JSON;Charset="UTF-8"')],
  ['the form type of curl -d', asIs, type('application/x-www-form-urlencoded')],
  ['text/plain, accepting only XML', asIs, { ...type('text/plain'), accept: 'text/xml' }],
  ['CRLF', (json) => `${json.replaceAll('\n', '\r\n')}\r\n`, {}],
  ['a UTF-8 BOM', inCharset('utf-8', true), {}],
  ['a UTF-8 BOM under another charset', inCharset('utf-8', true), charset('ISO-8859-1')],
  ['UTF-16LE with a BOM', inCharset('utf-16le', true), charset('utf-8')],
  ['UTF-16BE with a BOM', inCharset('utf-16be', true), charset('UTF-16')],
  ['UTF-16LE without a BOM', inCharset('utf-16le'), {}],
  ['UTF-16BE without a BOM', inCharset('utf-16be'), {}],
  ['declared ISO-8859-1', inCharset('latin1'), charset('ISO-8859-1'), WESTERN],
  ['declared windows-1252', inCharset('cp1252'), charset('windows-1252'), '“5 €”'],
  ['declared Shift_JIS', inCharset('sjis'), charset('Shift_JIS'), '図書表'],
  ['gzip', (json) => gzipSync(json), coding('GZIP')],
  ['gzip around UTF-16', (json) => gzipSync(inCharset('utf-16le', true)(json)), coding('gzip')],
  ['deflate', (json) => deflateSync(json), coding('deflate')],
  ['deflate without its header', (json) => deflateRawSync(json), coding('deflate')],
  ['brotli', (json) => brotliCompressSync(json), coding('br')],
  ['chunks', asIs, { 'transfer-encoding': 'chunked' }],
])('with %s', (name, encode, headers, text = WIDE) => {
  const post = (path: string, value: object) =>
    send(tenant, path, { headers, body: encode(JSON.stringify(value, undefined, 2)) });

  test('a payload arrives as its UTF-8', async () => {
    const event = tenant.event('LOAN', text);
    expect(await post(PUBLISH, event)).toMatchObject({ status: 204 });
    expect(await delivered(event.id)).toEqual(Buffer.from(text));
  });

  test('a descriptor is stored as written', async () => {
    const descriptor = { eventType: name.replace(/\W/g, '_'), eventTTL: 1, description: text };
    const answer = await post('/pubsub/event-types', descriptor);
    expect(JSON.parse(answer.text)).toMatchObject(descriptor);
  });
});

test.each<[string, Encode, Record<string, string>, number, string]>([
  ['undeclared ISO-8859-1', inCharset('latin1'), {}, 400, 'not valid UTF-8'],
  ['ISO-8859-1 declared as UTF-8', inCharset('latin1'), charset('utf-8'), 400, 'not valid UTF-8'],
  ['UTF-8 declared as ASCII', asIs, charset('us-ascii'), 400, 'not valid US-ASCII'],
  ['UTF-8 declared as UTF-16', asIs, charset('utf-16'), 400, 'not valid UTF-16'],
  ['half a UTF-16 unit', (json) => inCharset('utf-16le')(json).subarray(0, -1), {}, 400, 'UTF-16'],
  ['an unknown charset', asIs, charset('klingon'), 415, 'KLINGON'],
  ['undeclared gzip', (json) => gzipSync(json), {}, 400, 'Content-Encoding: gzip'],
  ['half a gzip', (json) => gzipSync(json).subarray(0, -9), coding('gzip'), 400, 'complete gzip'],
  ['text declared as gzip', asIs, coding('gzip'), 400, 'complete gzip'],
  ['an unknown compression', asIs, coding('zstd'), 415, 'gzip, deflate or br'],
])('%s is refused with its cause', async (_, encode, headers, status, cause) => {
  const event = tenant.event('LOAN', WESTERN);
  const answer = await send(tenant, PUBLISH, { headers, body: encode(JSON.stringify(event)) });
  expect(answer).toMatchObject({ status, text: expect.stringContaining(cause) });
  expect(await tenant.history({ eventId: event.id })).toEqual([]);
});

test.each([
  '{"z":1,"10":2,"2":3}',
  '{"n":9007199254740993,"x":1.10}',
  '[ 1E+2,\r\n\t"\\u00e9\\/\\u0000\\ud800", "書 📚", {"a":null,"a":-0} ]',
  '1.50',
  'false',
])('the inline payload %s is kept byte for byte, alone and in a batch', async (source) => {
  const [alone, batched] = [tenant.event('LOAN', '?'), tenant.event('LOAN', '?')];
  for (const [path, value] of [
    [PUBLISH, alone],
    [`${PUBLISH}/batch`, { events: [tenant.event('LOAN', 'quoted'), batched] }],
  ] as const) {
    const body = JSON.stringify(value).replace('"?"', ` ${source} `);
    expect(await send(tenant, path, { body })).toMatchObject({ status: 204 });
  }
  for (const { id } of [alone, batched]) {
    expect(await delivered(id)).toEqual(Buffer.from(source));
    expect((await bodyOf(tenant.get(`/pubsub/audit-messages/${id}/payload`))).content).toBe(source);
  }
});
