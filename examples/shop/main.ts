// A shop whose orders and `order.placed` events are committed together, or not at all.
import pg from 'pg';
import { add, createOutbox, startRelay } from 'postrider-client/outbox';
import { POSTRIDER_URL, serve } from '../serve';

const database = process.env.SHOP_DATABASE_URL ?? 'postgres://localhost/shop';
const pool = new pg.Pool({ connectionString: database });
// Without a listener, a restart of PostgreSQL would end the process.
pool.on('error', (error) => console.error(error.message));

async function placeOrder(item: string): Promise<number | undefined> {
  const client = await pool.connect();
  try {
    await client.query('begin');
    const sql = 'insert into orders (item) values ($1) returning id';
    const orderId = (await client.query<{ id: number }>(sql, [item])).rows[0]?.id;
    await add(client, 'order.placed', { orderId, item }, { tenant: 'shop', orderingKey: item });
    const inStock = item !== 'unicorn';
    await client.query(inStock ? 'commit' : 'rollback');
    client.release();
    return inStock ? orderId : undefined;
  } catch (error) {
    client.release(true);
    throw error;
  }
}

async function main(): Promise<void> {
  await pool.query('create table if not exists orders (id serial primary key, item text not null)');
  await createOutbox(database);
  await startRelay({ database, url: POSTRIDER_URL });
  serve(3003, (app) => {
    app.post('/orders/:item', async (request, response) => {
      const orderId = await placeOrder(request.params.item);
      if (orderId === undefined) response.status(409).send('Out of stock');
      else response.status(201).json({ orderId });
    });
  });
}

void main();
