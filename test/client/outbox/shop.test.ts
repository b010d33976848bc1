import { Random } from '../../../chaos/random';
import { startSource } from '../../cli/run';
import { eventually, startPostrider, untilDrained } from '../../support';
import { addEndpoint, registerType } from '../../support/webhooks';
import { createShopDatabase } from './scene';

const ITEMS = ['teapot', 'unicorn', 'kettle', 'cup'];

test('the example shop, killed at random moments, delivers exactly the orders that it committed', async () => {
  const service = await startPostrider();
  const tenant = service.tenant('shop');
  await registerType(tenant, {}, 'order.placed');
  const { subscriber, path } = await addEndpoint(tenant, ['order.placed'], { ordered: true });
  const { database, url } = await createShopDatabase();
  const env = {
    PORT: '0',
    POSTRIDER_URL: service.url,
    SHOP_DATABASE_URL: url,
    TSX_TSCONFIG_PATH: 'examples/tsconfig.json',
  };
  const open = async () => {
    const shop = startSource('examples/shop/main.ts', [], { env });
    return { ...shop, url: (await shop.printed(/Listening on (\S+)/))[1] };
  };

  const random = new Random('shop');
  for (let kills = 0; kills < 5; kills++) {
    const shop = await open();
    // One buyer for each item. The kill comes with the others' transactions and the relay at any point.
    let left = random.between(10, 80);
    const buy = async (item: string) => {
      while (await fetch(`${shop.url}/orders/${item}`, { method: 'POST' }).catch(() => false)) {
        if (--left === 0) shop.child.kill('SIGKILL');
      }
    };
    await Promise.all([...ITEMS.map(buy), shop.exited]);
  }

  await open();
  const rows = async (sql: string) => (await database.query(sql)).rows;
  await eventually(async () => expect(await rows('select from postrider_outbox')).toEqual([]));
  await untilDrained(tenant, path);
  const committed = await rows('select id as "orderId", item from orders order by id');
  const delivered = subscriber.received.map(({ text }) => JSON.parse(text));
  expect(committed.length).toBeGreaterThan(30);
  for (const item of ITEMS) {
    const ofItem = (order: { item: string }) => order.item === item;
    expect(delivered.filter(ofItem)).toEqual(committed.filter(ofItem));
  }
  expect(delivered.map(({ item }) => item)).not.toContain('unicorn');
});
