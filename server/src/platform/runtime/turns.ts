/**
 * A queue in which owners take turns, so that one with much waiting delays another by one item.
 * Each owner's items keep their order.
 */
export class Turns<Item> {
  private readonly byOwner = new Map<unknown, Item[]>();
  private count = 0;

  get size(): number {
    return this.count;
  }

  push(owner: unknown, item: Item): void {
    const items = this.byOwner.get(owner);
    if (items) items.push(item);
    else this.byOwner.set(owner, [item]);
    this.count++;
  }

  /** Takes the next item, if there is one and it is wanted. */
  shift(wanted: (item: Item) => boolean = () => true): Item | undefined {
    for (const [owner, items] of this.byOwner) {
      if (items[0] === undefined || !wanted(items[0])) break;
      const item = items.shift();
      this.count--;
      // A Map keeps its keys in the order in which they were set.
      if (items.length === 0) this.byOwner.delete(owner);
      else if (this.byOwner.size > 1 && this.byOwner.delete(owner)) this.byOwner.set(owner, items);
      return item;
    }
    return undefined;
  }

  clear(): Item[] {
    const items = [...this.byOwner.values()].flat();
    this.byOwner.clear();
    this.count = 0;
    return items;
  }
}
