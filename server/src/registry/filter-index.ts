import { matchesFilter, nodesAt, parsePayload } from './filter';
import { isScalar, type Filter, type Scalar } from './filter-schema';

interface Filtered {
  pk: number;
  filter: Filter | null;
}

/** The subscriptions that need one of some values at a path. */
interface Lookup<Item> {
  steps: string[];
  byValue: Map<unknown, Item[]>;
}

/**
 * Finds the subscriptions whose filter a payload passes, without trying each. A filter that needs
 * one of some plain values at a path is filed under those values, and is tried only if the payload
 * has one of them. The other filters are tried on every payload.
 */
export class FilterIndex<Item extends Filtered> {
  private readonly lookups = new Map<string, Lookup<Item>>();
  private readonly unfiled: Item[] = [];
  private readonly anyFilter: boolean;

  /** The subscriptions are in the order of their pks. */
  constructor(subscriptions: readonly Item[]) {
    this.anyFilter = subscriptions.some(({ filter }) => filter);
    const sharing = countSharing(subscriptions);
    for (const subscription of subscriptions) {
      // Of several paths, the one whose values the fewest others have narrows the search most.
      const [narrowest] = equalitiesOf(subscription).sort(
        (one, other) => sharing(...one) - sharing(...other),
      );
      if (narrowest) this.file(subscription, ...narrowest);
      else this.unfiled.push(subscription);
    }
  }

  /** In the order of their pks. */
  matching(payload: Buffer): readonly Item[] {
    if (!this.anyFilter) return this.unfiled;
    const parsed = parsePayload(payload);
    const candidates = new Set(this.unfiled);
    for (const { steps, byValue } of this.lookups.values()) {
      for (const value of new Set(nodesAt(parsed, steps).flat())) {
        for (const subscription of byValue.get(value) ?? []) candidates.add(subscription);
      }
    }
    return [...candidates]
      .filter(({ filter }) => !filter || matchesFilter(filter, parsed))
      .sort((one, other) => one.pk - other.pk);
  }

  private file(subscription: Item, path: string, values: Scalar[]): void {
    let lookup = this.lookups.get(path);
    if (!lookup) this.lookups.set(path, (lookup = { steps: path.split('.'), byValue: new Map() }));
    for (const value of values) {
      const filed = lookup.byValue.get(value);
      if (filed) filed.push(subscription);
      else lookup.byValue.set(value, [subscription]);
    }
  }
}

/** The paths at which the filter takes plain values only. */
function equalitiesOf({ filter }: Filtered): [path: string, values: Scalar[]][] {
  return Object.entries(filter ?? {}).filter((entry): entry is [string, Scalar[]] =>
    entry[1].every(isScalar),
  );
}

/** Gives how often the subscriptions ask for these values at this path. */
function countSharing(
  subscriptions: readonly Filtered[],
): (path: string, values: Scalar[]) => number {
  const counts = new Map<string, number>();
  for (const [path, values] of subscriptions.flatMap(equalitiesOf)) {
    for (const key of values.map((value) => `${path} ${String(value)}`))
      counts.set(key, (counts.get(key) ?? 0) + 1);
  }
  return (path, values) =>
    values.reduce<number>((sum, value) => sum + (counts.get(`${path} ${String(value)}`) ?? 0), 0);
}
