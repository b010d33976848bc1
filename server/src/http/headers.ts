import type { IncomingHttpHeaders } from 'node:http';

/** Okapi adds a step at each hop: `123456/circulation;654321/pubsub`. */
export function readRequestId(headers: IncomingHttpHeaders): string | undefined {
  const id = headers['x-okapi-request-id'];
  if (!id || typeof id !== 'string') return undefined;
  return id.slice(0, 256).replace(/[^\w./;:,=+@-]/g, '_');
}
