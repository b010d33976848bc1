import { isObject } from '../platform/errors';
import { isScalar, type Bound, type Comparisons, type Filter } from './filter-schema';

/** A payload as filters see it: its JSON value, or undefined, which no filter matches. */
export function parsePayload(payload: Buffer): unknown {
  try {
    return JSON.parse(payload.toString());
  } catch {
    return undefined;
  }
}

/** Every path must lead to one of its values. Where it meets an array, any element will do. */
export function matchesFilter(filter: Filter, payload: unknown): boolean {
  if (payload === undefined) return false;
  return Object.entries(filter).every(([path, values]) => {
    const nodes = nodesAt(payload, path.split('.'));
    const found = nodes.flat();
    return values.some((value) => holds(value, found, nodes.length > 0));
  });
}

/** What stands at the end of the path. An array there is one node, so that an empty one exists. */
export function nodesAt(payload: unknown, path: readonly string[]): unknown[] {
  let nodes = [payload];
  for (const key of path) {
    const inner: unknown[] = [];
    for (const node of nodes) {
      for (const one of Array.isArray(node) ? (node as unknown[]) : [node]) {
        if (isObject(one) && Object.hasOwn(one, key)) inner.push(one[key]);
      }
    }
    nodes = inner;
  }
  return nodes;
}

function holds(value: Filter[string][number], found: unknown[], present: boolean): boolean {
  if (isScalar(value)) return found.includes(value);
  const { exists = present, not, ...comparisons } = value;
  if (exists !== present) return false;
  if (not !== undefined && [not].flat().some((one) => holds(one, found, present))) return false;
  return Object.keys(comparisons).length === 0 || found.some((one) => compares(comparisons, one));
}

function compares({ prefix, gt, gte, lt, lte }: Comparisons, found: unknown): boolean {
  if (typeof found !== 'string' && typeof found !== 'number') return false;
  const within = (bound: Bound | undefined, test: (bound: Bound) => boolean): boolean =>
    bound === undefined || (typeof bound === typeof found && test(bound));
  return (
    (prefix === undefined || (typeof found === 'string' && found.startsWith(prefix))) &&
    within(gt, (bound) => found > bound) &&
    within(gte, (bound) => found >= bound) &&
    within(lt, (bound) => found < bound) &&
    within(lte, (bound) => found <= bound)
  );
}
