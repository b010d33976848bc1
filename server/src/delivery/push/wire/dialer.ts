import type { Socket } from 'node:net';
import type { TLSSocket } from 'node:tls';
import type { AddressPolicy } from '../../../access/address-policy';
import { errorCode } from '../../../platform/errors';
import { WireError, type Connection } from './connection';
import { Http1Connection } from './http1-connection';
import { Http2Connection } from './http2-connection';
import type { CallbackProxy } from './proxy';
import { addressOf, openSocket, startTls, type Address } from './sockets';

const REMEMBERED_ORIGINS = 1000;

/** What earlier handshakes with an origin have shown. */
interface TlsMemory {
  offerHttp2: boolean;
  session?: Buffer;
}

export interface DialerParts {
  addressPolicy?: AddressPolicy;
  proxy?: CallbackProxy;
}

/** Opens connections: directly or through the proxy, in HTTP/1.1 or HTTP/2. */
export class Dialer {
  private readonly memories = new Map<string, TlsMemory>();

  constructor(private readonly parts: DialerParts = {}) {}

  async dial(origin: string, signal: AbortSignal): Promise<Connection> {
    const url = new URL(origin);
    const address = addressOf(url);
    const { addressPolicy } = this.parts;
    const proxy = this.parts.proxy?.serves(address) ? this.parts.proxy : undefined;
    const refusal = proxy && (await addressPolicy?.refusalOfName(address.hostname));
    if (refusal) throw new WireError('ADDRESS_REFUSED', refusal);

    // Plain HTTP gets no tunnel, because most proxies allow those to port 443 only.
    if (proxy && !address.secure) {
      const peer = { host: url.host, proxyHeaders: proxy.headers };
      return new Http1Connection(await proxy.open(signal), peer);
    }
    const open = (): Promise<Socket> =>
      proxy ? proxy.tunnel(address, signal) : openSocket(address, signal, addressPolicy?.lookup);
    if (!address.secure) return new Http1Connection(await open(), { host: url.host });

    const socket = await negotiate(open, address, this.memoryOf(origin), signal);
    return socket.alpnProtocol === 'h2'
      ? new Http2Connection(socket, origin)
      : new Http1Connection(socket, { host: url.host });
  }

  private memoryOf(origin: string): TlsMemory {
    const memory = this.memories.get(origin) ?? { offerHttp2: false };
    // A Map keeps the order of insertion, so its first key is the one that was used least lately.
    this.memories.delete(origin);
    this.memories.set(origin, memory);
    const [oldest = ''] = this.memories.keys();
    if (this.memories.size > REMEMBERED_ORIGINS) this.memories.delete(oldest);
    return memory;
  }
}

/**
 * A server that is offered both protocols picks HTTP/2, in which one malformed header voids the
 * answer. So HTTP/2 is offered only to a server that has not agreed to HTTP/1.1.
 */
async function negotiate(
  open: () => Promise<Socket>,
  address: Address,
  memory: TlsMemory,
  signal: AbortSignal,
): Promise<TLSSocket> {
  const shakeHands = async (...ALPNProtocols: string[]): Promise<TLSSocket> => {
    const { session } = memory;
    // Should this handshake fail, the next one starts afresh.
    memory.session = undefined;
    const onSession = (next: Buffer): void => void (memory.session = next);
    return startTls(await open(), address, signal, { ALPNProtocols, session, onSession });
  };

  if (!memory.offerHttp2) {
    try {
      const socket = await shakeHands('http/1.1');
      if (socket.alpnProtocol) return socket;
      socket.destroy();
    } catch (error) {
      if (!errorCode(error)?.includes('NO_APPLICATION_PROTOCOL')) throw error;
    }
    memory.offerHttp2 = true;
  }
  return shakeHands('http/1.1', 'h2');
}
