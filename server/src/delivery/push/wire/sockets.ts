import { once } from 'node:events';
import { connect, isIP, type LookupFunction, type Socket } from 'node:net';
import { connect as connectTls, type ConnectionOptions, type TLSSocket } from 'node:tls';

export interface Address {
  /** An IPv6 address has no brackets here. */
  hostname: string;
  port: number;
  secure: boolean;
}

/** Node's own 250 ms give up on an address across an ocean, if the name has a second one. */
const NEXT_ADDRESS_AFTER_MS = 1500;

export function addressOf(url: URL): Address {
  const secure = url.protocol === 'https:';
  const hostname = url.hostname.replace(/^\[(.*)\]$/, '$1');
  return { hostname, port: Number(url.port || (secure ? 443 : 80)), secure };
}

export function openSocket(
  { hostname, port }: Address,
  signal: AbortSignal,
  lookup?: LookupFunction,
): Promise<Socket> {
  const socket = connect({
    host: hostname,
    port,
    lookup,
    noDelay: true,
    keepAlive: true,
    keepAliveInitialDelay: 60_000,
    autoSelectFamilyAttemptTimeout: NEXT_ADDRESS_AFTER_MS,
  });
  return untilReady(socket, 'connect', signal);
}

/** Starts TLS on an open socket, and checks the certificate against the address. */
export function startTls(
  socket: Socket,
  { hostname }: Address,
  signal: AbortSignal,
  options: Pick<ConnectionOptions, 'ALPNProtocols' | 'session'> & {
    onSession?: (session: Buffer) => void;
  } = {},
): Promise<TLSSocket> {
  const { onSession, ...offered } = options;
  const servername = isIP(hostname) ? undefined : hostname.replace(/\.$/, '');
  const secured = connectTls({ ...offered, socket, host: hostname, servername });
  if (onSession) secured.on('session', onSession);
  return untilReady(secured, 'secureConnect', signal);
}

/** The socket keeps no process alive: an exchange's deadline does that while one is under way. */
async function untilReady<S extends Socket>(
  socket: S,
  event: string,
  signal: AbortSignal,
): Promise<S> {
  // An error between this function and the socket's next owner must not end the process.
  socket.on('error', () => undefined).unref();
  try {
    await once(socket, event, { signal });
    return socket;
  } catch (error) {
    socket.destroy();
    throw error;
  }
}
