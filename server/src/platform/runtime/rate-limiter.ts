const CAPACITY = 10_000;

/** A token bucket for each name, on this instance: a burst at once, and then a steady rate. */
export class RateLimiter {
  /** When each name's bucket will be full again, by `performance.now()`. */
  private readonly fullAt = new Map<string, number>();

  constructor(private readonly limit: { burst: number; refillMs: number }) {}

  /** Takes a turn and gives 0, or gives the milliseconds until the next turn. */
  take(name: string): number {
    const { burst, refillMs } = this.limit;
    const now = performance.now();
    const owedMs = Math.max(0, (this.fullAt.get(name) ?? 0) - now);
    const waitMs = owedMs - (burst - 1) * refillMs;
    if (waitMs > 0) return waitMs;

    this.fullAt.delete(name);
    this.fullAt.set(name, now + owedMs + refillMs);
    const [longestUnused] = this.fullAt.keys();
    if (longestUnused !== undefined && this.fullAt.size > CAPACITY)
      this.fullAt.delete(longestUnused);
    return 0;
  }
}
