import { isObject } from '../platform/errors';
import type { Filter } from './schemas';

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
  return Object.entries(filter).every(([path, values]) =>
    valuesAt(payload, path.split('.')).some((found) => values.some((value) => value === found)),
  );
}

function valuesAt(payload: unknown, path: string[]): unknown[] {
  return path.reduce<unknown[]>(
    (nodes, key) =>
      nodes.flatMap((node) => (isObject(node) && Object.hasOwn(node, key) ? node[key] : [])),
    [payload].flat(),
  );
}
