import type { Knex } from 'knex';
import { MIGRATIONS } from '../../../migrations';

const migrationSource: Knex.MigrationSource<(typeof MIGRATIONS)[number]> = {
  getMigrations: () => Promise.resolve([...MIGRATIONS]),
  getMigrationName: ({ name }) => name,
  getMigration: ({ up }) =>
    Promise.resolve({
      up: (knex) => knex.raw(up),
      down: () => Promise.reject(new Error('Migrations run forwards only')),
    }),
};

/**
 * Brings the schema up to date in one transaction, under a lock that ends with it: instances may
 * start together, and one that is killed midway leaves nothing behind.
 */
export async function migrate(knex: Knex): Promise<void> {
  await knex.transaction(async (transaction) => {
    await transaction.raw('set local statement_timeout = 0');
    await transaction.raw("select pg_advisory_xact_lock(hashtext('postrider.migrate'))");
    // "if not exists" would need the right to create schemas even where one was made for us.
    const existing: unknown = await transaction('pg_namespace')
      .where('nspname', 'postrider')
      .first();
    if (!existing) await transaction.raw('create schema postrider');
    await transaction.migrate.latest({
      migrationSource,
      schemaName: 'postrider',
      tableName: 'migrations',
      // During a rolling upgrade an old instance may restart on the newer schema.
      disableMigrationsListValidation: true,
    });
  });
}
