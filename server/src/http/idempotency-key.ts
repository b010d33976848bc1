import type { IncomingHttpHeaders } from 'node:http';

/** Any text. An empty one counts as none, or an unset variable would make all requests one. */
export function readIdempotencyKey(headers: IncomingHttpHeaders): string | undefined {
  const key = headers['idempotency-key'];
  return typeof key === 'string' && key !== '' ? key : undefined;
}
