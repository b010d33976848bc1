import { addSubscriber, bodyOf, describeTransports, eventually, sharedService } from '../support';

const traceparent = '00-4bf92f3577b34da6a3ce929d0e0e4736-00f067aa0ba902b7-01';
const requestId = '123456/circulation;654321/pubsub';

describeTransports('following a request', (transport) => {
  const service = sharedService({ transport, env: { DELIVERY_RETRY_SCHEDULE: '1ms' } });

  async function subscribed(headers: Record<string, string>, failures: number) {
    const tenant = service.tenant(undefined, headers);
    const answer = () => (failures-- > 0 ? 500 : 204);
    return { tenant, ...(await addSubscriber(tenant, 'mod-a-1.0.0', {}, answer)) };
  }

  test('traceparent reaches the subscriber on the first attempt, a retry and a redrive', async () => {
    const { tenant, subscriber, subscription } = await subscribed({ traceparent }, 2);
    await tenant.publish('LOAN', {});
    await eventually(async () => {
      const redriving = tenant.post('/pubsub/dead-letters/redrive');
      expect(await bodyOf(redriving.send({ subscriptionId: subscription.id }))).toEqual({
        count: 1,
      });
    });
    const received = await subscriber.waitFor(3);
    expect(received.map(({ headers }) => headers.traceparent)).toEqual(Array(3).fill(traceparent));
  });

  test('traceparent goes with each event of a batch, and with a pulled message', async () => {
    const tenant = service.tenant(undefined, { traceparent });
    const [{ id }] = await tenant.subscribe('mod-a-1.0.0', { eventType: 'LOAN', mode: 'pull' });
    await tenant.publishAll([tenant.event('LOAN'), tenant.event('LOAN')]);
    const pull = () =>
      bodyOf(tenant.post(`/pubsub/subscriptions/${id}/pull`).send({ max: 1, wait: '30s' }));
    for (const { messages } of [await pull(), await pull()]) {
      expect(messages).toMatchObject([{ traceparent }]);
    }
  });

  test('an ill-formed traceparent is dropped, and the event is not', async () => {
    const { tenant, subscriber } = await subscribed({ traceparent: 'yesterday' }, 0);
    await tenant.publish('LOAN', {});
    expect((await subscriber.waitFor(1))[0].headers.traceparent).toBeUndefined();
  });

  test('the log lines of a failure and of a success carry tenant, event id and request id', async () => {
    const { tenant } = await subscribed({ 'X-Okapi-Request-Id': requestId }, 1);
    const eventId = await tenant.publish('LOAN', {});
    const lines = await eventually(() => {
      const found = service.logs.filter((line) => JSON.stringify(line).includes(eventId));
      expect(found.map(({ level }) => level)).toEqual(expect.arrayContaining(['warn', 'debug']));
      return found;
    });
    for (const line of lines)
      expect(line).toMatchObject({ tenant: tenant.name, eventId, requestId });
  });
});
