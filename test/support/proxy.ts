import { once } from 'node:events';
import { connect, createServer, type Socket } from 'node:net';
import { stopLater } from './cleanup';
import { listen } from './listen';

export interface TcpProxy {
  readonly port: number;
  /** As host:port. */
  readonly address: string;
  /** The target's URL with the proxy in the target's place, if the target was given as a URL. */
  readonly url: string;
  /** Resets every connection, and each new one at once. */
  cut(): void;
  /** Swallows all traffic and closes nothing, as a lost route does. */
  goSilent(): void;
  /** Lets new connections through. Those that went silent stay so. */
  restore(): void;
  /** Sends new connections to another port of the target's host, as when a name is moved. */
  moveTo(port: number): void;
  stop(): Promise<void>;
}

/** Puts a network that can fail in front of a URL, a `host:port` or a `{ host, port }`. */
export async function startProxy(
  target: string | { host: string; port: number },
): Promise<TcpProxy> {
  const text = typeof target === 'string' ? target : `${target.host}:${target.port}`;
  const url = new URL(text.includes('://') ? text : `tcp://${text}`);
  const destination = { host: url.hostname, port: Number(url.port), noDelay: true };
  const sockets = new Set<Socket>();
  const live = new Set<Socket>();
  let state: 'open' | 'cut' | 'silent' = 'open';

  function track(socket: Socket): Socket {
    sockets.add(socket);
    return socket.on('error', () => undefined).on('close', () => sockets.delete(socket));
  }

  function forward(from: Socket, to: Socket): void {
    live.add(from);
    from.pipe(to);
    from.on('close', () => {
      if (live.delete(from)) to.destroySoon();
    });
  }

  function cut(): void {
    state = 'cut';
    for (const socket of sockets) socket.destroy();
  }

  const server = createServer({ noDelay: true, allowHalfOpen: true }, (client) => {
    track(client);
    if (state === 'cut') client.resetAndDestroy();
    else if (state === 'silent') client.resume();
    else {
      const upstream = track(connect(destination));
      forward(client, upstream);
      forward(upstream, client);
    }
  });
  const port = await listen(server);
  url.host = `127.0.0.1:${port}`;

  return {
    port,
    address: url.host,
    url: url.href.replace(/\/$/, ''),
    cut,
    goSilent() {
      state = 'silent';
      for (const socket of live) socket.unpipe().resume();
      live.clear();
    },
    restore() {
      state = 'open';
    },
    moveTo(newPort) {
      destination.port = newPort;
    },
    stop: stopLater(async () => {
      cut();
      await once(server.close(), 'close');
    }),
  };
}
