import { sharedService, subscribed, textsOf } from '../support';

const service = sharedService();

test('a small payload is compressed where PostgreSQL has lz4, and arrives as it was', async () => {
  const { tenant, subscriber } = await subscribed(service, { ordered: true });
  const payloads = [499, 500, 2000].map((length) => 'item, '.repeat(400).slice(0, length));
  for (const payload of payloads) await tenant.publish('LOAN', payload);
  expect(textsOf(await subscriber.waitFor(3))).toEqual(payloads);

  const { rows } = await service.database.query(`
    select pg_column_compression(body) as method, coalesce(pg_column_size(padding), 0) < 45 as "cheap",
      (select 'lz4' = any(enumvals) from pg_settings where name = 'default_toast_compression') as "hasLz4"
    from payloads order by event_pk`);
  const method = rows[0].hasLz4 ? 'lz4' : null;
  expect(rows).toMatchObject([null, method, method].map((one) => ({ method: one, cheap: true })));
});
