import type { Knex } from 'knex';
import type pg from 'pg';
import { MIGRATIONS, type Migration } from '../../../../migrations';
import { errorMessage } from '../errors';

/**
 * Brings the schema up to date in one transaction, under a lock that ends with it: instances may
 * start together, and one that is killed midway leaves nothing behind.
 */
export async function migrate(knex: Knex, migrations = MIGRATIONS): Promise<void> {
  // When the connection is lost, knex reports its failed rollback in place of the cause.
  const failures: unknown[] = [];
  const noteFailure = (error: unknown): never => {
    failures.push(error);
    throw failures[0];
  };
  await knex
    .transaction((transaction) => migrateWithin(transaction, migrations).catch(noteFailure))
    .catch(noteFailure);
}

async function migrateWithin(transaction: Knex, migrations: readonly Migration[]): Promise<void> {
  await transaction.raw('set local statement_timeout = 0');
  // knex's own lock is a row, in a table that it creates without any lock.
  await transaction.raw("select pg_advisory_xact_lock(hashtext('postrider.migrate'))");
  // "if not exists" would need the right to create schemas even where one was made for us.
  const existing: unknown = await transaction('pg_namespace').where('nspname', 'postrider').first();
  if (!existing) await transaction.raw('create schema postrider');

  // knex types neither a transaction's client nor its connection.
  const client = transaction.client as Knex.Client;
  const connection = (await client.acquireConnection()) as pg.ClientBase;
  // A failure is thrown, so knex need not also print it into the middle of our log.
  client.logger = { warn: () => undefined };

  await transaction.migrate.latest({
    migrationSource: sourceOf(migrations, connection),
    schemaName: 'postrider',
    tableName: 'migrations',
    // They are in ours already.
    disableTransactions: true,
    // During a rolling upgrade an old instance may restart on the newer schema.
    disableMigrationsListValidation: true,
  });
}

/** The SQL goes straight to the connection: `knex.raw` rewrites every `?`, also inside a string. */
function sourceOf(
  migrations: readonly Migration[],
  connection: pg.ClientBase,
): Knex.MigrationSource<Migration> {
  return {
    getMigrations: () => Promise.resolve([...migrations]),
    getMigrationName: ({ name }) => name,
    getMigration: ({ name, up }) =>
      Promise.resolve({
        up: () =>
          connection.query(up).catch((cause: unknown) => {
            throw new Error(`migration ${name} failed: ${errorMessage(cause)}`, { cause });
          }),
        down: () => Promise.reject(new Error('Migrations run forwards only')),
      }),
  };
}
