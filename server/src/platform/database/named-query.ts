import type { Knex } from 'knex';

/** SQL with `$name` parameters, as a query that `Database.select` can run or knex can build on. */
export function namedQuery(knex: Knex, text: string, values: Record<string, unknown>): Knex.Raw {
  const bindings: unknown[] = [];
  const sql = text.replace(/\$([a-z]\w*)/gi, (_, name: string) => {
    bindings.push(values[name]);
    return '?';
  });
  return knex.raw(sql, bindings as Knex.RawBinding[]);
}
