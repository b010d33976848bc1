import { connect, Socket } from 'node:net';
import type pg from 'pg';

const CANCEL_REQUEST_CODE = 80877102;

/** What the server, or a pooler in its place, calls a connection. pg does not declare these. */
export function keyOf(client: pg.Client): { processID: number; secretKey: number } {
  return client as unknown as { processID: number; secretKey: number };
}

/**
 * Asks the server to stop what this connection runs. The request needs no login and no free
 * connection slot. It resolves when the server has passed it on, or cannot be reached in time.
 */
export function sendCancelRequest(client: pg.Client, timeoutMs: number): Promise<void> {
  const { processID, secretKey } = keyOf(client);
  const request = Buffer.alloc(16);
  for (const [index, field] of [16, CANCEL_REQUEST_CODE, processID, secretKey].entries()) {
    request.writeInt32BE(field, 4 * index);
  }
  // By address, because the host's name may have moved to another server since.
  const { stream } = client.connection;
  const address = stream instanceof Socket ? stream.remoteAddress : undefined;
  const socket = client.host.startsWith('/')
    ? connect(`${client.host}/.s.PGSQL.${client.port}`)
    : connect(client.port, address ?? client.host);
  const deadline = setTimeout(() => socket.destroy(), timeoutMs);
  socket.on('error', () => undefined).resume();
  // Without end(): PgBouncer forgets a request whose sender has hung up.
  socket.write(request);
  return new Promise((resolve) => {
    socket.once('close', () => {
      clearTimeout(deadline);
      resolve();
    });
  });
}
