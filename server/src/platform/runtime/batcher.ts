import { setImmediate as nextTurn } from 'node:timers/promises';
import { Unavailable } from '../errors';
import { Turns } from './turns';

export interface BatcherOptions<Item> {
  /** Must be idempotent: after an error that may be one item's fault, each half is written alone. */
  write: (items: Item[]) => Promise<void>;
  /** The share of a full batch that an item takes, from 0 to 1. */
  share: (item: Item) => number;
  /** Whose item it is. Owners take turns, and only each one's own items keep their order. */
  owner?: (item: Item) => unknown;
  /**
   * Whether the next write waits for more items, given how many this write had and how many are
   * waiting.
   */
  linger?: (written: number, waiting: number) => Linger | undefined;
}

/**
 * A wait that ends after `ms`, when that many `items` have gathered, or when an urgent item is
 * added.
 */
export interface Linger {
  ms: number;
  items: number;
}

interface Waiting<Item> {
  item: Item;
  resolve: () => void;
  reject: (error: unknown) => void;
}

/**
 * Gathers items into batches, and writes one at a time: whatever arrives during a write goes into
 * the next. An idle service so adds no delay, and a busy one pays for few commits.
 */
export class Batcher<Item> {
  private readonly waiting = new Turns<Waiting<Item>>();
  private writing: Promise<void> | undefined;
  private urgent = false;
  private lingering: { items: number; end: () => void } | undefined;

  constructor(private readonly options: BatcherOptions<Item>) {}

  /** Resolves once the item is written. */
  add(item: Item, urgent = false): Promise<void> {
    return new Promise((resolve, reject) => {
      this.waiting.push(this.options.owner?.(item), { item, resolve, reject });
      this.urgent ||= urgent;
      if (this.lingering && this.isReady(this.lingering.items)) this.lingering.end();
      this.writing ??= this.writeAll();
    });
  }

  /** Resolves once everything added so far has been written or has failed. */
  async drain(): Promise<void> {
    await this.writing;
  }

  private async writeAll(): Promise<void> {
    while (this.waiting.size > 0) {
      // Let the other requests that are ready in this turn of the event loop add their items first.
      await nextTurn();
      const batch = this.takeBatch();
      // If items did not fit into this batch, the next one is written without a wait.
      this.urgent = this.waiting.size > 0;
      await this.write(batch);
      const linger = this.options.linger?.(batch.length, this.waiting.size);
      if (linger && !this.isReady(linger.items)) await this.linger(linger);
    }
    this.writing = undefined;
  }

  private takeBatch(): Waiting<Item>[] {
    const batch: Waiting<Item>[] = [];
    let filled = 0;
    const fits = ({ item }: Waiting<Item>): boolean =>
      (filled += this.options.share(item)) <= 1 || batch.length === 0;
    for (let next = this.waiting.shift(fits); next; next = this.waiting.shift(fits))
      batch.push(next);
    return batch;
  }

  private isReady(items: number): boolean {
    return this.urgent || this.waiting.size >= items;
  }

  private linger({ ms, items }: Linger): Promise<void> {
    return new Promise((resolve) => {
      const end = (): void => {
        clearTimeout(timer);
        this.lingering = undefined;
        resolve();
      };
      const timer = setTimeout(end, ms);
      this.lingering = { items, end };
    });
  }

  private async write(batch: Waiting<Item>[]): Promise<void> {
    try {
      await this.options.write(batch.map(({ item }) => item));
      for (const { resolve } of batch) resolve();
    } catch (error) {
      if (error instanceof Unavailable) {
        // The waiting items are rejected too, or they would pile up while the store is down.
        for (const { reject } of [...batch, ...this.waiting.clear()]) reject(error);
      } else if (batch.length === 1) {
        batch[0]?.reject(error);
      } else {
        await this.write(batch.slice(0, batch.length >> 1));
        await this.write(batch.slice(batch.length >> 1));
      }
    }
  }
}
