import { Unavailable } from './errors';

export interface BatcherOptions<Item> {
  /** Must be idempotent: after an error that may be one item's fault, each item is written alone. */
  write: (items: Item[]) => Promise<void>;
  /** Writes under way at once. */
  concurrency: number;
  /** The share of a full batch that an item takes, from 0 to 1. */
  share: (item: Item) => number;
  /** How long the next write may wait for more items, given this one's. A hurried item ends the wait. */
  lingerMs?: (written: number) => number;
}

interface Waiting<Item> {
  item: Item;
  resolve: () => void;
  reject: (error: unknown) => void;
}

/**
 * Gathers items into batches: whatever arrives while the writes are busy goes into
 * the next one. An idle service so adds no delay, and a busy one pays for few commits.
 */
export class Batcher<Item> {
  private readonly waiting: Waiting<Item>[] = [];
  private readonly writers = new Set<Promise<void>>();
  private scheduled = false;
  private hurried = false;
  private endLinger: (() => void) | undefined;

  constructor(private readonly options: BatcherOptions<Item>) {}

  /** Resolves once the item is written. */
  add(item: Item, hurry = false): Promise<void> {
    return new Promise((resolve, reject) => {
      this.waiting.push({ item, resolve, reject });
      this.hurried ||= hurry;
      if (hurry) this.endLinger?.();
      this.schedule();
    });
  }

  /** Resolves once everything added so far has been written or has failed. */
  async drain(): Promise<void> {
    while (this.waiting.length > 0 || this.writers.size > 0) {
      this.flush();
      await Promise.all(this.writers);
    }
  }

  private schedule(): void {
    if (this.scheduled || this.writers.size >= this.options.concurrency) return;
    this.scheduled = true;
    // The other sockets that are ready in this turn of the event loop get their say first.
    setImmediate(() => {
      this.scheduled = false;
      this.flush();
    });
  }

  private flush(): void {
    while (this.waiting.length > 0 && this.writers.size < this.options.concurrency) {
      const writer = this.writeAndLinger(this.takeBatch()).then(() => {
        this.writers.delete(writer);
        if (this.waiting.length > 0) this.schedule();
      });
      this.writers.add(writer);
    }
  }

  private takeBatch(): Waiting<Item>[] {
    let filled = 0;
    const end = this.waiting.findIndex(({ item }) => (filled += this.options.share(item)) > 1);
    return this.waiting.splice(0, end < 0 ? this.waiting.length : Math.max(1, end));
  }

  private async writeAndLinger(batch: Waiting<Item>[]): Promise<void> {
    // Items that did not fit are a reason to go straight on.
    this.hurried = this.waiting.length > 0;
    await this.write(batch);
    const ms = this.options.lingerMs?.(batch.length) ?? 0;
    if (ms === 0 || this.hurried) return;
    await new Promise<void>((resolve) => {
      this.endLinger = resolve;
      setTimeout(resolve, ms);
    });
  }

  private async write(batch: Waiting<Item>[]): Promise<void> {
    try {
      await this.options.write(batch.map(({ item }) => item));
      for (const { resolve } of batch) resolve();
    } catch (error) {
      if (error instanceof Unavailable) {
        // Those that wait would only pile up behind a store that is down.
        for (const { reject } of [...batch, ...this.waiting.splice(0)]) reject(error);
      } else if (batch.length === 1) {
        batch[0]?.reject(error);
      } else {
        for (const alone of batch) await this.write([alone]);
      }
    }
  }
}
