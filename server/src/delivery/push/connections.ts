import { Socket, type LookupFunction } from 'node:net';
import { buildConnector, Client } from 'undici';

/** One keep-alive connection. undici's own pool cannot say whether a socket was used before. */
export class Connection {
  readonly client: Client;
  /** True from its first answer until it closes. */
  reused = false;
  idleSince = 0;

  // Destroying a client leaves a socket that is still connecting alone, so it is kept to hand.
  private socket: unknown;

  constructor(origin: string, lookup: LookupFunction | undefined) {
    // An exchange has one deadline of its own, so undici's separate timers are off.
    const connect: (...args: Parameters<buildConnector.connector>) => unknown = buildConnector({
      timeout: 0,
      ...(lookup && { lookup }),
    });
    this.client = new Client(origin, {
      headersTimeout: 0,
      bodyTimeout: 0,
      connect: (options, callback) => {
        this.socket = connect(options, callback);
      },
    });
    this.client.on('disconnect', () => (this.reused = false));
  }

  close(): void {
    this.client.destroy(() => undefined);
    if (this.socket instanceof Socket) this.socket.destroy(new Error('The connection was closed'));
  }
}

const IDLE_MS = 60_000;

/** Idle connections by origin. It has no limit of its own: each subscription has its concurrency. */
export class Connections {
  private readonly idle = new Map<string, Connection[]>();

  constructor(private readonly lookup?: LookupFunction) {}

  /** The most recently used one, which is the least likely to have been closed. */
  borrow(origin: string): Connection {
    return this.idle.get(origin)?.pop() ?? this.open(origin);
  }

  open(origin: string): Connection {
    return new Connection(origin, this.lookup);
  }

  giveBack(origin: string, connection: Connection): void {
    connection.idleSince = performance.now();
    const stack = this.idle.get(origin);
    if (stack) stack.push(connection);
    else this.idle.set(origin, [connection]);
  }

  closeIdle(olderThanMs = IDLE_MS): void {
    const limit = performance.now() - olderThanMs;
    for (const [origin, stack] of this.idle) {
      while (stack[0] && stack[0].idleSince <= limit) stack.shift()?.close();
      if (stack.length === 0) this.idle.delete(origin);
    }
  }
}
