import type { Connection } from './connection';
import { Dialer, type DialerParts } from './dialer';

interface Idle {
  connection: Connection;
  /** By `performance.now()`. */
  since: number;
}

/** Idle connections by origin. It has no limit of its own: each subscription has its concurrency. */
export class Connections {
  private readonly idle = new Map<string, Idle[]>();
  private readonly dialer: Dialer;

  constructor(parts?: DialerParts) {
    this.dialer = new Dialer(parts);
  }

  /** The most recently used one, which is the least likely to have been closed. */
  borrow(origin: string): Connection | undefined {
    const stack = this.idle.get(origin) ?? [];
    for (let idle = stack.pop(); idle; idle = stack.pop()) {
      if (isUsable(idle)) return idle.connection;
      idle.connection.close();
    }
    return undefined;
  }

  open(origin: string, signal: AbortSignal): Promise<Connection> {
    return this.dialer.dial(origin, signal);
  }

  giveBack(origin: string, connection: Connection): void {
    const idle = { connection, since: performance.now() };
    const stack = this.idle.get(origin);
    if (stack) stack.push(idle);
    else this.idle.set(origin, [idle]);
  }

  closeIdle(olderThanMs?: number): void {
    for (const [origin, stack] of this.idle) {
      while (stack[0] && !isUsable(stack[0], olderThanMs)) stack.shift()?.connection.close();
      if (stack.length === 0) this.idle.delete(origin);
    }
  }
}

function isUsable({ connection, since }: Idle, longestIdleMs = connection.keepAliveMs): boolean {
  return connection.reusable && performance.now() - since < longestIdleMs;
}
