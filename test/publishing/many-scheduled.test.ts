import { eventually, startPostrider, subscribed, untilStatus } from '../support';

const WAITING = 100_000;

test('releasing an event reads next to nothing of those that are scheduled for later', async () => {
  const service = await startPostrider();
  const { database } = service;
  const { tenant } = await subscribed(service);
  const schedule = async () => {
    const deliverAt = new Date(Date.now() + 500).toISOString();
    await untilStatus(tenant, await tenant.publish('LOAN', 1, { deliverAt }), 'delivered');
  };
  // The statements are planned while the table is empty.
  await schedule();
  await database.query(`
    insert into scheduled_events (event_pk, due_at, tenant_pk)
    select nextval('events_pk_seq'), now() + interval '1 day' + n * interval '1 second', pk
    from tenants, generate_series(1, ${WAITING}) as n`);
  await schedule();
  await database.query('analyze scheduled_events');
  await schedule();

  // A connection reports what it has read when it ends.
  await service.stop();
  const read = await eventually(async () => {
    const { rows } = await database.query(`
      select (seq_tup_read + idx_tup_fetch)::integer as read from pg_stat_user_tables
      where relname = 'scheduled_events' and not exists (
        select from pg_stat_activity where datname = current_database() and application_name like 'postrider%')`);
    expect(rows).toHaveLength(1);
    return rows[0].read;
  });
  expect(read).toBeLessThan(WAITING / 100);
});
