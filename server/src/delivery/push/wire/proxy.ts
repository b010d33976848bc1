import { once } from 'node:events';
import { request, type IncomingMessage } from 'node:http';
import { isIPv6, type Socket } from 'node:net';
import { unescape } from 'node:querystring';
import { WireError } from './connection';
import { explain } from './explain';
import { listedInNoProxy } from './no-proxy';
import { addressOf, openSocket, startTls, type Address } from './sockets';

/** The proxy of CALLBACK_PROXY. The operator chose it, so the address policy does not apply to it. */
export class CallbackProxy {
  /** For each request to the proxy. */
  readonly headers: Record<string, string> = {};
  /** What an answer must not be stored with, should it repeat those headers. */
  readonly secrets: string[] = [];

  private readonly address: Address;

  constructor(
    url: URL,
    private readonly noProxy = '',
  ) {
    this.address = addressOf(url);
    if (!url.username && !url.password) return;
    const [user, password] = [unescape(url.username), unescape(url.password)];
    const encoded = Buffer.from(`${user}:${password}`).toString('base64');
    this.headers['proxy-authorization'] = `Basic ${encoded}`;
    this.secrets.push(encoded, password || user);
  }

  serves({ hostname, port }: Address): boolean {
    return !listedInNoProxy(this.noProxy, hostname, port);
  }

  /** A socket to the proxy itself. */
  async open(signal: AbortSignal): Promise<Socket> {
    try {
      const socket = await openSocket(this.address, signal);
      return this.address.secure ? await startTls(socket, this.address, signal) : socket;
    } catch (error) {
      throw proxyError(`cannot be reached: ${explain(error).reason}`);
    }
  }

  /** A socket that the proxy joins to the address. */
  async tunnel({ hostname, port }: Address, signal: AbortSignal): Promise<Socket> {
    const socket = await this.open(signal);
    const authority = `${isIPv6(hostname) ? `[${hostname}]` : hostname}:${port}`;
    const connecting = request({
      method: 'CONNECT',
      path: authority,
      headers: { host: authority, connection: 'keep-alive', ...this.headers },
      createConnection: () => socket,
    });
    connecting.on('error', () => undefined).end();
    let status: number;
    try {
      const [answer] = (await once(connecting, 'connect', { signal })) as [IncomingMessage];
      status = answer.statusCode ?? 0;
    } catch (error) {
      socket.destroy();
      throw proxyError(`opened no tunnel to ${authority}: ${explain(error).reason}`);
    }
    if (status >= 200 && status < 300) return socket;
    socket.destroy();
    throw proxyError(`answered ${status} when asked for ${authority}: ${adviceFor(status)}`);
  }
}

function adviceFor(status: number): string {
  if (status === 401 || status === 407) return 'check the user and password in that setting';
  return status < 500
    ? 'allow the host and port there, or list the host in NO_PROXY'
    : 'it could not reach the host';
}

function proxyError(what: string): WireError {
  return new WireError('proxy', `the proxy of CALLBACK_PROXY ${what}`);
}
