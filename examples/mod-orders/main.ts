import { randomUUID } from 'node:crypto';
import { PubSubClient } from 'postrider-client';
import { tenantHandler } from 'postrider-client/express';
import type { Events } from '../events';
import { POSTRIDER_URL, serve } from '../serve';

// Behind Okapi, leave the URL out: each request then brings its own.
const options = { url: POSTRIDER_URL };

serve(3001, (app) => {
  app.post('/_/tenant', tenantHandler(options));

  app.post('/orders/:item', async (request, response) => {
    const client = PubSubClient.fromOkapiHeaders<Events>(request.headers, options);
    const order = { orderId: randomUUID(), item: request.params.item };
    const eventId = await client.publish('order.placed', order);
    response.status(201).json({ ...order, eventId });
  });
});
