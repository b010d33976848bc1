import { setTimeout as sleep } from 'node:timers/promises';
import { Unavailable } from '../platform/errors';

/** How long an answer is trusted, counted from when it was asked for. */
const TRUST_MS = 250;
/** How long a request with a known key waits for PostgreSQL before the cached answer is used. */
const LOOKUP_WAIT_MS = 1000;
const CAPACITY = 10_000;

/** Resolves when no instance can still trust an answer from before the call. */
export async function outlastKeyCaches(): Promise<void> {
  // Timers may fire a little early, and hosts' clocks run at slightly different rates.
  await sleep(TRUST_MS + 10);
}

/**
 * Caches keys so briefly that a revocation can simply wait until every instance has forgotten the
 * key. That needs no message between instances, so none can be lost. While PostgreSQL does not
 * answer, the cached answer is used, because Kafka mode must go on accepting events.
 */
export class KeyCache<Key> {
  private readonly known = new Map<string, { key: Key; trustedUntil: number }>();
  private readonly lookups = new Map<string, Promise<void>>();

  constructor(private readonly read: (hash: string) => Promise<Key | undefined>) {}

  get(hash: string): Key | Promise<Key | undefined> {
    const now = performance.now();
    const entry = this.known.get(hash);
    if (!entry || entry.trustedUntil < now) return this.getAsOf(hash, now);
    // The entry is refreshed before it expires, so that a busy key never waits. If that fails, the
    // error shows once the entry has expired.
    if (entry.trustedUntil - now < TRUST_MS / 2 && !this.lookups.has(hash)) {
      this.lookUp(hash).catch(() => undefined);
    }
    return entry.key;
  }

  private async getAsOf(hash: string, askedAt: number): Promise<Key | undefined> {
    for (;;) {
      await (this.lookups.get(hash) ?? this.lookUp(hash));
      const entry = this.known.get(hash);
      // A lookup that began long before this request may have missed a revocation.
      if (!entry || entry.trustedUntil >= askedAt) return entry?.key;
    }
  }

  /**
   * Settles with PostgreSQL's answer. For a known key it also settles when that answer takes too
   * long.
   */
  private lookUp(hash: string): Promise<void> {
    const lookup = new Promise<void>((resolve, reject) => {
      const patience = setTimeout(() => {
        if (this.prolong(hash, Infinity)) resolve();
      }, LOOKUP_WAIT_MS);
      this.refresh(hash)
        .finally(() => {
          clearTimeout(patience);
          this.lookups.delete(hash);
        })
        .then(resolve, reject);
    });
    this.lookups.set(hash, lookup);
    return lookup;
  }

  private async refresh(hash: string): Promise<void> {
    const trustedUntil = performance.now() + TRUST_MS;
    try {
      const key = await this.read(hash);
      this.known.delete(hash);
      if (key !== undefined) this.known.set(hash, { key, trustedUntil });
    } catch (error) {
      if (error instanceof Unavailable && this.prolong(hash, TRUST_MS)) return;
      this.known.delete(hash);
      throw error;
    }
    const [longestUnused] = this.known.keys();
    if (longestUnused && this.known.size > CAPACITY) this.known.delete(longestUnused);
  }

  private prolong(hash: string, ms: number): boolean {
    const entry = this.known.get(hash);
    if (entry) entry.trustedUntil = performance.now() + ms;
    return entry !== undefined;
  }
}
