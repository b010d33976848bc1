import { randomBytes } from 'node:crypto';
import { createServer, type RequestListener } from 'node:http';
import { Webhook } from 'standardwebhooks';
import request from 'supertest';
import { listen, stopLater } from '../support';

export const newSecret = () => `whsec_${randomBytes(24).toString('base64')}`;
export const secret = newSecret();

export async function serve(listener: RequestListener): Promise<string> {
  const server = createServer(listener);
  stopLater(async () => server.close().closeAllConnections());
  return `http://127.0.0.1:${await listen(server)}`;
}

/** The headers of a delivery, signed by the reference library. */
export function signedHeaders(
  type: string,
  body: string,
  { key = secret, at = new Date(), tenant = 'diku' } = {},
) {
  return {
    'content-type': 'application/json',
    'x-event-type': type,
    'x-okapi-tenant': tenant,
    'webhook-id': 'id-1',
    'webhook-timestamp': String(Math.floor(at.getTime() / 1000)),
    'webhook-signature': new Webhook(key).sign('id-1', at, body),
  };
}

export function deliver(
  url: string,
  type: string,
  body: string,
  { signed = body, path = '/', ...options } = {},
) {
  return request(url)
    .post(path)
    .set(signedHeaders(type, signed, options))
    .send(body);
}
