import pg from 'pg';
import { Unavailable } from '../../server/src/platform/errors';
import { openPool } from '../platform/database/helpers';
import { createDatabase, eventually, startPostrider, subscribed, untilStatus } from '../support';
import { describePgBouncer, startPgBouncer } from '../support/pgbouncer';

const SESSION = `
  select pg_backend_pid() as pid,
    (select json_object_agg(name, setting) from pg_settings where name not like 'plpgsql.%') as settings,
    array(select pg_listening_channels()) as channels,
    array(select name from pg_prepared_statements) as prepared,
    array(select name from pg_cursors) as cursors,
    array(select objid from pg_locks where pid = pg_backend_pid() and locktype = 'advisory') as locks`;

async function sessionAt(url: string) {
  const client = new pg.Client({ connectionString: url, application_name: 'neighbour' });
  await client.connect();
  return (await client.query(SESSION).finally(() => client.end())).rows[0];
}

describePgBouncer('a pooler with one session for all its clients', () => {
  let urlFor: (url: string) => string;

  beforeAll(async () => {
    ({ urlFor } = await startPgBouncer(1));
  });

  test('gets that session back as it was', async () => {
    const database = await createDatabase();
    const url = urlFor(database.url);
    const before = await sessionAt(url);

    const service = await startPostrider({ database, env: { DATABASE_URL: url } });
    const { tenant } = await subscribed(service);
    await untilStatus(tenant, await tenant.publish('LOAN'), 'delivered');
    await tenant.history();
    const pool = openPool(url);
    await expect(pool.query('select 1 / 0')).rejects.toThrow('division by zero');

    expect(await sessionAt(url)).toEqual(before);
  });

  test('passes on the cancel of a statement that we give up on', async () => {
    const database = await createDatabase();
    const pool = openPool(urlFor(database.url));
    const slow = pool.query({ name: 'slow', text: 'select pg_sleep(50)', timeoutMs: 300 });
    await expect(slow).rejects.toEqual(new Unavailable('The query took too long'));
    const sleeping = `select from pg_stat_activity where datname = current_database() and wait_event = 'PgSleep'`;
    await eventually(async () => expect((await database.query(sleeping)).rowCount).toBe(0));
    expect(await pool.query('select 1 as one')).toEqual([{ one: 1 }]);
  });
});

describePgBouncer('a pooler in session mode', () => {
  test('carries an event and its history', async () => {
    const database = await createDatabase();
    const DATABASE_URL = (await startPgBouncer(5, 'session')).urlFor(database.url);
    const service = await startPostrider({ database, env: { DATABASE_URL, DB_MAXPOOLSIZE: '5' } });
    const { tenant } = await subscribed(service);
    await untilStatus(tenant, await tenant.publish('LOAN'), 'delivered');
    expect(await tenant.history()).toHaveLength(4);
  });
});
