import { once } from 'node:events';
import { createServer, type IncomingHttpHeaders, type ServerResponse } from 'node:http';
import { stopLater } from './cleanup';
import { eventually } from './eventually';
import { listen } from './listen';

export interface Received {
  method: string;
  /** With its query. */
  path: string;
  headers: IncomingHttpHeaders;
  body: Buffer;
  text: string;
  eventId: string;
  attempt: number;
  /** By `Date.now()`. */
  at: number;
  /** What it was answered, once it was. */
  status?: number;
}

type Reply = number | { status: number; headers?: Record<string, string>; body?: string | Buffer };

/** A function that gives nothing has taken over the response, and may leave it hanging. */
export type Answer =
  Reply | ((request: Received, response: ServerResponse) => Reply | void | Promise<Reply | void>);

export interface Subscriber {
  /** Without a trailing slash. Every path under it is served. */
  readonly url: string;
  readonly port: number;
  readonly received: Received[];
  answer(answer: Answer): void;
  /** Waits for `count` requests or more, and gives all so far. */
  waitFor(count: number, options?: { timeout?: number }): Promise<Received[]>;
  stop(): Promise<void>;
}

/** A callback on loopback that notes what it gets. */
export async function startSubscriber(
  answer: Answer = 204,
  options: { port?: number } = {},
): Promise<Subscriber> {
  const received: Received[] = [];

  async function respond(request: Received, response: ServerResponse): Promise<void> {
    received.push(request);
    const given = typeof answer === 'function' ? await answer(request, response) : answer;
    const reply = typeof given === 'number' ? { status: given } : given;
    if (!reply || response.headersSent) return;
    request.status = reply.status;
    response.writeHead(reply.status, reply.headers).end(reply.body);
  }

  const server = createServer({ keepAliveTimeout: 60_000 }, (request, response) => {
    const chunks: Buffer[] = [];
    request.on('data', (chunk: Buffer) => chunks.push(chunk));
    request.on('end', () => {
      const { method = '', url: path = '', headers } = request;
      const body = Buffer.concat(chunks);
      const eventId = String(headers['webhook-id']);
      const attempt = Number(headers['x-delivery-attempt']);
      const text = body.toString();
      void respond(
        { method, path, headers, body, text, eventId, attempt, at: Date.now() },
        response,
      );
    });
  });
  const port = await listen(server, options.port);

  return {
    url: `http://127.0.0.1:${port}`,
    port,
    received,
    answer(next) {
      answer = next;
    },
    waitFor: (count, waiting) =>
      eventually(() => {
        if (received.length >= count) return [...received];
        throw new Error(`The subscriber got ${received.length} requests, not ${count}`);
      }, waiting),
    stop: stopLater(async () => {
      server.close().closeAllConnections();
      await once(server, 'close');
    }),
  };
}
