import { createHash } from 'node:crypto';

/** A stream of choices that depends on its seed alone. */
export class Random {
  private drawn = 0;

  constructor(private readonly seed: string) {}

  /** A stream of its own, so that one part's timing cannot shift another's choices. */
  fork(name: string | number): Random {
    return new Random(`${this.seed}/${name}`);
  }

  /** Both ends are included. */
  between(least: number, most: number): number {
    const digest = createHash('sha256').update(`${this.seed}#${this.drawn++}`).digest();
    return least + (digest.readUInt32BE() % (most - least + 1));
  }

  oneIn(count: number): boolean {
    return this.between(1, count) === 1;
  }

  pick<Item>(items: readonly Item[]): Item {
    const item = items[this.between(0, items.length - 1)];
    if (item === undefined) throw new Error('There is nothing to pick from');
    return item;
  }

  shuffle<Item>(items: readonly Item[]): Item[] {
    const left = [...items];
    return items.flatMap(() => left.splice(this.between(0, left.length - 1), 1));
  }
}
