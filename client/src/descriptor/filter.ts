import { isRecord } from '../errors';
import type { FilterComparisons, FilterOperators } from '../types';
import { fields, listOf, mapOf, rule, text, type Rule } from './rules';

const scalar = rule('text, a number, true, false, null or an object of operators', (value) =>
  value === null ||
  typeof value === 'string' ||
  typeof value === 'number' ||
  typeof value === 'boolean'
    ? value
    : undefined,
);

/** Unlike `optional`, it keeps a null, which in a filter is a value. */
function ifGiven<T>(inner: Rule<T>): Rule<T | undefined> {
  return (value, path) => (value === undefined ? undefined : inner(value, path));
}

function scalarOr<T>(operators: Rule<T>): Rule<T | ReturnType<typeof scalar>> {
  return (value, path) => (isRecord(value) ? operators(value, path) : scalar(value, path));
}

const bound = ifGiven(
  rule('text or a number', (value) =>
    typeof value === 'string' || typeof value === 'number' ? value : undefined,
  ),
);
const comparisons = { prefix: ifGiven(text('text')), gt: bound, gte: bound, lt: bound, lte: bound };
const excluded = scalarOr(fields<FilterComparisons>(comparisons));

const values = listOf(
  scalarOr(
    fields<FilterOperators>({
      ...comparisons,
      exists: ifGiven(
        rule('true or false', (value) => (typeof value === 'boolean' ? value : undefined)),
      ),
      not: ifGiven((value, path) =>
        Array.isArray(value) ? listOf(excluded)(value, path) : excluded(value, path),
      ),
    }),
  ),
);

/** Like the service, this takes operators that stand alone where a list belongs. */
export const filter = mapOf((value, path) => values(isRecord(value) ? [value] : value, path));
