import express from 'express';
import request from 'supertest';
import { nodeHandler, PubSubClient, Receiver, Reject } from '../../client/src';
import { subscriberRouter } from '../../client/src/express';
import {
  bodyOf,
  deadLetters,
  publishLoans,
  sharedService,
  subscribed,
  untilSubscription,
} from '../support';
import { secret, serve, signedHeaders } from './deliver';

const service = sharedService();
const onError = () => undefined;

/** Each serves one handler of `LOAN`, and gives the server's URL. */
const RECEIVERS = {
  Receiver: (secrets, handler) =>
    serve(nodeHandler(new Receiver({ secrets, onError }).on('LOAN', handler))),
  subscriberRouter: (secrets, handler) =>
    serve(express().use(subscriberRouter({ secrets, onError }).on('LOAN', handler))),
};

describe.each(Object.entries(RECEIVERS))('%s', (_, start) => {
  async function subscribe(options: object, handler: (payload: string, delivery) => void) {
    const { tenant, path } = await subscribed(service, options);
    const { secret } = await bodyOf(tenant.get(`${path}/secret`));
    await bodyOf(tenant.patch(path).send({ callbackAddress: await start(secret, handler) }));
    return { tenant, path };
  }

  test('handles each event of a batch once and in order, around one that fails and one it rejects', async () => {
    const handled: [string, string][] = [];
    const options = { batch: { max: 8, wait: '1h' }, ordered: true, retrySchedule: ['1h'] };
    const { tenant, path } = await subscribe(options, (n, { eventId, attempt }) => {
      if (n === '2' && attempt === 1) throw new Error('Not yet');
      if (n === '5') throw new Reject('No such loan');
      handled.push([n, eventId]);
    });
    const ids = await publishLoans(tenant, 8);
    await untilSubscription(tenant, path, { backlog: { pending: 0, dead: 1 } });
    expect(handled).toEqual([0, 1, 2, 3, 4, 6, 7].map((n) => [String(n), ids[n]]));
    expect(await deadLetters(tenant)).toMatchObject([{ eventId: ids[5] }]);
  });

  test('makes a dead letter of a single event that it rejects, with the reason', async () => {
    const { tenant, path } = await subscribe({ retrySchedule: ['1h'] }, () => {
      throw new Reject('No such loan');
    });
    const id = await tenant.publish('LOAN');
    await untilSubscription(tenant, path, { backlog: { pending: 0, dead: 1 } });
    const [{ attempts }] = (await tenant.trace(id)).deliveries;
    expect(attempts).toMatchObject([{ statusCode: 422, response: 'No such loan' }]);
  });

  test("does not take an event's payload for a batch", async () => {
    const handler = jest.fn();
    const url = await start(secret, handler);
    const body = JSON.stringify({ events: [{ id: 'a', eventType: 'LOAN', payload: '1' }] });
    const post = () => request(url).post('/').set(signedHeaders('LOAN', body));
    await post().set('webhook-id', 'batch_1').send(body).expect(401);
    await post().set('webhook-id', 'batch_1').send('{}').expect(400);
    await post().send(body).expect(204);
    expect(handler.mock.calls.map(([payload]) => payload)).toEqual([JSON.parse(body)]);
  });
});

test('a pulled message is refused for good with retry: false', async () => {
  const { tenant, subscription } = await subscribed(service, { mode: 'pull' });
  const eventId = await tenant.publish('LOAN');
  const client = new PubSubClient({ url: service.url, tenant: tenant.name });
  const [{ receipt }] = await client.subscriptions.pull(subscription.id, { wait: '10s' });
  await client.subscriptions.nack(subscription.id, [receipt], { retry: false });
  expect(await deadLetters(tenant)).toMatchObject([{ eventId, attempts: 1 }]);
});
