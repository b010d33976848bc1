import request from 'supertest';
import { startSource } from '../cli/run';
import { startPostrider, untilStatus } from '../support';

test('the example modules register at enable, and an order placed in one is shipped by the other', async () => {
  const service = await startPostrider();
  const tenant = service.tenant();
  const env = {
    PORT: '0',
    POSTRIDER_URL: service.url,
    TSX_TSCONFIG_PATH: 'examples/tsconfig.json',
  };
  const [orders, shipping] = await Promise.all(
    ['mod-orders', 'mod-shipping'].map(async (name) => {
      const module = startSource(`examples/${name}/main.ts`, [], { env });
      const [, url] = await module.printed(/Listening on (\S+)/);
      const post = (path: string) => request(url).post(path).set('x-okapi-tenant', tenant.name);
      await post('/_/tenant').send(`{"module_to":"${name}-1.0.0"}`).expect(204);
      return { ...module, post };
    }),
  );
  // Neither names its id or its descriptor: both come from the package that the script is in.
  expect(await tenant.subscriptions()).toMatchObject([{ moduleId: 'mod-shipping-1.0.0' }]);

  const { body } = await orders.post('/orders/teapot').expect(201);
  await shipping.printed(
    new RegExp(`Shipping "teapot" for order ${body.orderId} of ${tenant.name}`),
  );
  const { event } = await untilStatus(tenant, body.eventId, 'delivered');
  expect(event.eventMetadata.publishedBy).toBe('mod-orders-1.0.0');
});
