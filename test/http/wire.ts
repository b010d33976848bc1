import { once } from 'node:events';
import { request, type IncomingHttpHeaders } from 'node:http';
import { connect } from 'node:net';
import { buffer } from 'node:stream/consumers';
import { eventually, stopLater } from '../support';
import { noteExchange } from '../support/leak-scan';

export interface Sent {
  method?: string;
  headers?: Record<string, string>;
  body?: string | Buffer;
}

/** Sends the path and the bytes as they are, which supertest would tidy, on a connection of its own. */
export async function send(to: { url: string; name?: string }, path: string, sent: Sent = {}) {
  const { body, method = body === undefined ? 'GET' : 'POST' } = sent;
  const headers = { ...(to.name && { 'x-okapi-tenant': to.name }), ...sent.headers };
  const outgoing = request(to.url, { method, path, headers, agent: false });
  const [response] = await once(outgoing.end(body), 'response');
  const text = (await buffer(response)).toString();
  const status: number = response.statusCode;
  // Scanning for payloads parses the body, which the largest ones are built to make costly.
  const requestBody = body && body.length < 100_000 ? body : undefined;
  noteExchange({ method, path, requestHeaders: headers, requestBody, status, responseBody: text });
  return { status, text, headers: response.headers as IncomingHttpHeaders };
}

/** The entries of a 422, by key. */
export function violations({ status, text }: { status: number; text: string }) {
  if (status !== 422) throw new Error(`Expected 422, got ${status}: ${text}`);
  const found: Record<string, { message: string; value: string }> = {};
  for (const { message, parameters } of JSON.parse(text).errors) {
    found[parameters[0].key] = { message, value: parameters[0].value };
  }
  return found;
}

/** A bare TCP connection, for clients that misbehave. */
export async function dial(url: string) {
  const { hostname, port } = new URL(url);
  const socket = connect(Number(port), hostname);
  await once(socket, 'connect');
  stopLater(async () => void socket.destroy());
  let received = '';
  socket.on('data', (chunk) => (received += chunk.toString('latin1')));
  socket.on('error', () => undefined);
  return {
    socket,
    /** Everything that was received. */
    closed: new Promise<string>((resolve) => socket.once('close', () => resolve(received))),
    waitFor: (text: string) => eventually(() => expect(received).toContain(text)),
  };
}

export function head(line: string, ...headers: string[]) {
  const lines = [`${line} HTTP/1.1`, 'Host: localhost', 'X-Okapi-Tenant: diku', ...headers];
  return `${lines.join('\r\n')}\r\n\r\n`;
}
