import { Postrider, PubSubClient, Receiver } from '../../client/src';
import { sharedService, uniqueType } from '../support';

const service = sharedService();
const connect = (options = {}) =>
  new PubSubClient({
    url: service.url,
    tenant: service.tenant().name,
    moduleId: 'mod-a',
    ...options,
  });

afterEach(() => jest.restoreAllMocks());

test('a publication that gains a description is told what differs, and the call that works', async () => {
  const client = connect();
  const before = { eventType: uniqueType(), eventTTL: 1 };
  const after = { ...before, description: 'An order' };
  await client.registerModule({ publications: [before] });
  const error = await client.registerModule({ publications: [after] }).catch((error) => error);
  expect(error.status).toBe(400);
  expect(error.message).toContain('descriptor: description is "An order" here and absent there. ');

  await client.eventTypes.update(JSON.parse(/eventTypes\.update\((.*)\)$/.exec(error.message)[1]));
  await client.registerModule({ publications: [after] });
  expect(await client.eventTypes.get(after.eventType)).toMatchObject(after);
});

test.each([
  ['nowhere to go', () => ({}), [/\/events.*OKAPI_URL.*callbackBase/]],
  ['a callbackBase', () => ({ callbackBase: service.url }), []],
  ['a gateway', () => ({ headers: { 'X-Okapi-Url': service.url } }), []],
])('a path callback with %s is warned of at registration, or not', async (_, options, warnings) => {
  const warn = jest.spyOn(process, 'emitWarning').mockImplementation(() => undefined);
  await connect(options()).registerModule({
    subscriptions: [{ eventType: 'A', callbackAddress: '/events' }],
  });
  expect(warn.mock.calls.map(([text]) => text)).toEqual(
    warnings.map((text) => expect.stringMatching(text)),
  );
});

test.each([
  [
    '/pubsub in the URL',
    () => connect({ url: `${service.url}/pubsub` }).stats(),
    'Leave /pubsub out',
  ],
  [
    'https for http',
    () => connect({ url: service.url.replace('http', 'https'), retries: 0 }).stats(),
    'begin the URL with http://',
  ],
  ['a client without options', async () => new PubSubClient(), 'needs options'],
  ['a Postrider without options', async () => new Postrider(), 'needs options'],
  ['a receiver without options', async () => new Receiver(), 'secrets must be set'],
])('%s is told what to do', async (_, call, remedy) => {
  await expect(call()).rejects.toThrow(remedy);
});
