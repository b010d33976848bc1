import { ROUTES } from '../../server/src/routes';
import { bodyOf, deadLetters, eventually, startSubscriber, type TenantApi } from '../support';
import { adminOf, issueKey, startWithKeys } from './keys-mode';

describe('a key bound to mod-a, with every permission', () => {
  let admin: TenantApi;
  let bound: TenantApi;
  const own = { subscription: '', key: '', deadLetter: '' };
  const foreign = { ...own };
  let foreignEvent: string;

  beforeAll(async () => {
    const service = await startWithKeys();
    const { url } = await startSubscriber(500);
    admin = adminOf(service);
    const issued = await issueKey(service, admin, { moduleId: 'mod-a-1.0.0' });
    [bound, own.key] = [issued.api, issued.id];
    foreign.key = (await issueKey(service, admin)).id;

    const failing = { eventType: 'LOAN', callbackAddress: url, retrySchedule: [] };
    [{ id: own.subscription }] = await bound.subscribe('mod-a-2.0.0', failing);
    [{ id: foreign.subscription }] = await admin.subscribe('mod-b-1.0.0', failing);
    await admin.declarePublisher('mod-b-1.0.0', 'LOAN');
    foreignEvent = await admin.publish('LOAN', { patron: 'somebody' });
    for (const side of [own, foreign]) {
      const query = { subscriptionId: side.subscription };
      side.deadLetter = await eventually(async () => (await deadLetters(admin, query))[0].id);
    }
  });

  test('publishes as any version of its module, and as no other module', async () => {
    await bound.declarePublisher('mod-a-3.0.0', 'FINE');
    await bound.publish('FINE');
    const forged = admin.event('LOAN');
    await bound.post('/pubsub/publish').send(forged).expect(403);
    const events = [bound.event('FINE'), forged];
    await bound.post('/pubsub/publish/batch').send({ events }).expect(403);
    expect(await admin.history({ eventId: forged.id })).toEqual([]);
  });

  test("cannot have another module's event type published as its callback", async () => {
    await bound.declarePublisher('mod-a-3.0.0', 'FINE');
    const naming = (eventType: string) =>
      bound
        .post('/pubsub/publish')
        .send(bound.event('FINE', '', { publisherCallback: { eventType } }));
    await naming('LOAN').expect(403);
    await naming('FINE').expect(204);
  });

  test.each(['mod-b-1.0.0', 'mod-ab-1.0.0'])('cannot declare or remove %s', async (moduleId) => {
    const types = '/pubsub/event-types';
    const eventDescriptors = [{ eventType: 'LOAN', eventTTL: 1 }];
    const subscriptionDefinitions = [{ eventType: 'LOAN', mode: 'pull' }];
    await bound.post(`${types}/declare/publisher`).send({ moduleId, eventDescriptors }).expect(403);
    const subscribing = bound.post(`${types}/declare/subscriber`);
    await subscribing.send({ moduleId, subscriptionDefinitions }).expect(403);
    for (const path of [
      `${types}/LOAN/publishers`,
      `${types}/LOAN/subscribers`,
      '/pubsub/messaging-modules',
    ]) {
      await bound.delete(path).query({ moduleId, moduleRole: 'SUBSCRIBER' }).expect(403);
    }
  });

  test.each(ROUTES.filter(({ path }) => path.startsWith('/pubsub/subscriptions/{id}')))(
    "is refused $method $path for another module's subscription",
    async ({ method, path, body }) => {
      const bodies: Record<string, object> = {
        replay: { eventIds: [foreignEvent] },
        ack: { receipts: [] },
        nack: { receipts: [] },
      };
      const request = bound[method.toLowerCase() as 'get'](
        path.replace('{id}', foreign.subscription),
      );
      await request.send(body && (bodies[path.split('/').at(-1)!] ?? {})).expect(403);
    },
  );

  test('lists its own subscriptions, dead letters and keys only', async () => {
    const idsIn = async (path: string, list: string) =>
      (await bodyOf(bound.get(path)))[list].map(({ id }: { id: string }) => id);
    expect(await idsIn('/pubsub/subscriptions', 'subscriptions')).toEqual([own.subscription]);
    expect(await idsIn('/pubsub/dead-letters', 'deadLetters')).toEqual([own.deadLetter]);
    expect(await idsIn('/pubsub/keys', 'keys')).toEqual([own.key]);
  });

  test("leaves others' dead letters and keys alone", async () => {
    for (const path of ['/pubsub/dead-letters/redrive', '/pubsub/dead-letters/discard']) {
      await bound.post(path).send({ subscriptionId: foreign.subscription }).expect(403);
      const byId = bound.post(path).send({ ids: [foreign.deadLetter] });
      expect(await bodyOf(byId)).toEqual({ count: 0 });
    }
    await bound.delete(`/pubsub/keys/${foreign.key}`).expect(403);
  });
});
