import { Type } from '@sinclair/typebox';
import { Fields } from '../../server/src/http/fields';
import type { RouteRequest } from '../../server/src/http/route';
import { startHttpServer, type HttpServerOptions } from '../../server/src/http/server';
import type { LogFields } from '../../server/src/platform/runtime/logger';
import { Metrics } from '../../server/src/platform/runtime/metrics';
import { stopLater } from '../support';

/** The runtime around one handler, which `GET /toy` and `POST /toy` both call. */
export async function startToy(
  handle: (request: RouteRequest) => unknown,
  options: Partial<HttpServerOptions<undefined>> = {},
) {
  const errors: LogFields[] = [];
  const ignore = () => undefined;
  const route = { path: '/toy', summary: 'A toy', status: 200, handle } as const;
  const body = Fields({ text: Type.Optional(Type.String()) });
  const metrics = new Metrics();
  const server = await startHttpServer({
    routes: [
      { ...route, method: 'GET' },
      { ...route, method: 'POST', body, bodyKind: 'batch' },
    ],
    services: undefined,
    authorize: () => ({ admin: true, permissions: ['*'] }),
    config: { HOST: '127.0.0.1', PORT: 0, MAX_REQUEST_SIZE: 1024 },
    logger: {
      error: (message, fields) => void errors.push({ message, ...fields }),
      warn: ignore,
      info: ignore,
      debug: ignore,
      debugging: false,
      close: async () => undefined,
    },
    metrics,
    ...options,
  });
  return { url: server.url, name: 'diku', stop: stopLater(server.stop), errors, metrics };
}

/** A promise that the test settles. */
export function gate() {
  let open!: () => void;
  const opened = new Promise<void>((resolve) => (open = resolve));
  return { open, opened };
}
