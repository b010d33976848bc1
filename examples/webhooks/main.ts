import express from 'express';
import { Postrider, verifySignature } from 'postrider-client';
import { POSTRIDER_URL, serve } from '../serve';

const postrider = new Postrider({ url: POSTRIDER_URL, apiKey: process.env.POSTRIDER_API_KEY });
const secrets = new Map<string, string>();

async function sendInvoices(customersUrl: string): Promise<void> {
  await postrider.catalogue.register('invoice.paid', { description: 'An invoice was paid' });

  for (const name of ['acme', 'globex', 'initech']) {
    const customer = postrider.tenant(name);
    const callbackAddress = `${customersUrl}/${name}`;
    const { secret } = await customer.subscriptions.create(
      { callbackAddress, eventTypes: ['invoice.paid'] },
      { idempotencyKey: callbackAddress },
    );
    secrets.set(name, secret);
    await customer.send('invoice.paid', { invoiceId: `in_${name}_1`, total: 4200 });
  }
}

// This stands in for the customers' servers, each of which checks the signature with its own secret.
serve(3004, (app, ownUrl) => {
  app.post('/:name', express.text({ type: '*/*' }), (request, response) => {
    const body = String(request.body);
    verifySignature(body, request.headers, secrets.get(request.params.name) ?? '');
    console.log(`${request.params.name} got ${body}`);
    response.sendStatus(204);
  });
  void sendInvoices(ownUrl);
});
