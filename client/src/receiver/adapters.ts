import type { IncomingHttpHeaders, IncomingMessage, ServerResponse } from 'node:http';
import { PubSubError } from '../errors';
import { bodyKeptBy, MAX_BODY_BYTES, type RawBody } from './body';
import type { Incoming } from './receiver';
import type { Reply } from './verifier';

interface Handles<Request> {
  handle: (incoming: Incoming<Request>) => Promise<Reply>;
}

/** A request listener for `node:http`, and for frameworks that pass on its request and response. */
export function nodeHandler(
  receiver: Handles<IncomingMessage>,
): (request: IncomingMessage, response: ServerResponse) => void {
  return (request, response) => {
    const { method, url, headers } = request;
    const body = (exact: boolean): RawBody =>
      request.readableEnded ? bodyKeptBy(request, exact, 'Turn it off for this route') : request;
    void receiver.handle({ method, url, headers, body, request }).then((reply) => {
      if (!response.headersSent) response.writeHead(reply.status, reply.headers).end(reply.body);
    });
  };
}

/** For whatever speaks the Fetch API's Request and Response, as Next.js and Hono do. */
export function fetchHandler(receiver: Handles<Request>): (request: Request) => Promise<Response> {
  return async (request) => {
    const { method, headers } = request;
    const { pathname, search } = new URL(request.url);
    const body = (): RawBody => {
      if (!request.bodyUsed) return request.body;
      throw new PubSubError('The body of this request has been read: pass a request.clone()');
    };
    const reply = await receiver.handle({ method, url: pathname + search, headers, body, request });
    return new Response(reply.body, { status: reply.status, headers: reply.headers });
  };
}

/** As much of Fastify as the plugin uses, so that this package need not depend on it. */
interface FastifyRequestLike {
  url: string;
  headers: IncomingHttpHeaders;
  body: unknown;
}

interface FastifyReplyLike {
  code(status: number): unknown;
  headers(values: Record<string, string>): unknown;
  send(body?: string): unknown;
}

interface FastifyLike {
  removeAllContentTypeParsers(): void;
  addContentTypeParser(
    type: string,
    options: { parseAs: 'buffer' },
    parse: (request: unknown, body: Buffer, done: (error: null, body: Buffer) => void) => void,
  ): void;
  post(
    path: string,
    options: { bodyLimit: number },
    handle: (request: FastifyRequestLike, reply: FastifyReplyLike) => Promise<unknown>,
  ): unknown;
}

/**
 * A Fastify plugin that takes every POST under its prefix. The body parsers of the application's
 * other routes stay as they are.
 */
export function fastifyPlugin<Request>(
  receiver: Handles<Request>,
): (fastify: FastifyLike) => Promise<void> {
  return (fastify) => {
    fastify.removeAllContentTypeParsers();
    fastify.addContentTypeParser('*', { parseAs: 'buffer' }, (_, body, done) => done(null, body));
    for (const path of ['/', '/*']) {
      fastify.post(path, { bodyLimit: MAX_BODY_BYTES }, async (request, answer) => {
        const { url, headers } = request;
        const body = Buffer.isBuffer(request.body) ? request.body : null;
        // `Request` is the caller's name for Fastify's own type, which is not imported here.
        const reply = await receiver.handle({ url, headers, body, request: request as Request });
        answer.code(reply.status);
        answer.headers(reply.headers);
        return answer.send(reply.body);
      });
    }
    return Promise.resolve();
  };
}
