import { PubSubClient } from 'postrider-client';
import { subscriberRouter, tenantHandler } from 'postrider-client/express';
import type { Events } from '../events';
import { POSTRIDER_URL, serve } from '../serve';

// With a client for the tenant, the router fetches the signing secrets by itself.
const events = subscriberRouter<Events>({
  secrets: (tenant) => new PubSubClient({ url: POSTRIDER_URL, tenant }),
});

events.on('order.placed', ({ orderId, item }, { tenant }) => {
  console.log(`Shipping ${JSON.stringify(item)} for order ${orderId} of ${tenant}`);
});

serve(3002, (app, ownUrl) => {
  // Behind Okapi, leave both options out: Okapi routes the callback's path.
  app.post('/_/tenant', tenantHandler({ url: POSTRIDER_URL, callbackBase: ownUrl }));
  app.use('/events', events);
});
