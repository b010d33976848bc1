import { createServer } from 'node:http';
import { text } from 'node:stream/consumers';
import { listen, stopLater } from '../support';

const encode = (value: object) => Buffer.from(JSON.stringify(value)).toString('base64url');

/** Grants client credentials with unsigned JWTs, which the broker's default validator reads. */
export async function startTokenEndpoint(clientId: string, secret: string, lifeSeconds: number) {
  const issued: { token: string; at: number }[] = [];
  const login = `Basic ${Buffer.from(`${clientId}:${secret}`).toString('base64')}`;
  const server = createServer(async (request, response) => {
    const form = new URLSearchParams(await text(request));
    if (
      request.headers.authorization !== login ||
      form.get('grant_type') !== 'client_credentials'
    ) {
      response.writeHead(401).end('{"error":"invalid_client"}');
      return;
    }
    const now = Date.now() / 1000;
    const claims = {
      sub: clientId,
      scope: form.get('scope'),
      iat: now - 1,
      exp: now + lifeSeconds,
    };
    const token = `${encode({ alg: 'none' })}.${encode(claims)}.`;
    issued.push({ token, at: Date.now() });
    response.end(JSON.stringify({ access_token: token, expires_in: lifeSeconds }));
  });
  stopLater(async () => server.close().closeAllConnections());
  return { url: `http://127.0.0.1:${await listen(server)}/token`, issued };
}
