import { startPostrider } from '.';
import { assertNoLeaks, LeakScan, noteSecret } from './leak-scan';

const PAYLOAD = '{"patron":"barcode 4711"}';
const SECRETS = ['token-0123456789', 'key-0123456789', 'header-0123456789', 'password-0123456789'];
const SIGNING_SECRET = `whsec_${'A'.repeat(32)}`;

function scanAfterRequest() {
  const scan = new LeakScan();
  scan.noteExchange({
    method: 'POST',
    path: '/anywhere',
    requestHeaders: { 'X-Okapi-Token': SECRETS[0], authorization: `Bearer ${SECRETS[1]}` },
    requestBody: JSON.stringify({
      events: [{ eventPayload: PAYLOAD }],
      headers: { 'X-Key': SECRETS[2] },
      callbackAddress: `http://user:${SECRETS[3]}@127.0.0.1/`,
    }),
    status: 204,
  });
  return scan;
}

test.each([...SECRETS, SIGNING_SECRET])('the scan finds %s in a log and an answer', (secret) => {
  const scan = scanAfterRequest();
  scan.noteLog({ message: `sent ${secret}` });
  scan.noteExchange({ method: 'GET', path: '/list', status: 200, responseBody: [secret] });
  expect(scan.takeLeaks()).toEqual([
    expect.stringContaining('A secret is in the log line'),
    expect.stringContaining('A secret is in the answer to GET /list'),
  ]);
});

test('the scan finds a payload in a log, escaped or not, and lets an answer have it', () => {
  const scan = scanAfterRequest();
  scan.noteLog(`failed: ${PAYLOAD}`);
  scan.noteLog(JSON.stringify({ message: PAYLOAD }));
  scan.noteExchange({ method: 'GET', path: '/payload', status: 200, responseBody: PAYLOAD });
  expect(scan.takeLeaks()).toEqual(
    Array(2).fill(expect.stringContaining('A payload is in the log')),
  );
});

test('the scan lets the answer that issues a secret have it', () => {
  const scan = new LeakScan();
  const responseBody = { secret: SIGNING_SECRET };
  scan.noteExchange({
    method: 'GET',
    path: '/pubsub/subscriptions/1/secret',
    status: 200,
    responseBody,
  });
  expect(scan.takeLeaks()).toEqual([]);
});

test('the scan sees the logs and answers of a service that a test starts', async () => {
  const service = await startPostrider();
  await service.tenant().get('/pubsub/event-types').expect(200);
  await service.stop();
  noteSecret(service.url);
  noteSecret('eventDescriptors');
  expect(assertNoLeaks).toThrow(/in the log line[^]*in the answer to GET \/pubsub\/event-types/);
});
