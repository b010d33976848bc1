/** Publishes events with a 1 KB JSON payload. Any answer but 204 ends the benchmark. */
import { randomUUID } from 'node:crypto';
import { Pool } from 'undici';
import { writeToOutbox } from './outbox-load';
import { pace } from './pace';
import { nextEscapedPayload } from './payload';
import { announce, now, PUBLISHER, type LoadOrder, type LoadReport } from './protocol';

const CONNECTIONS = 64;

function event(tenant: string, eventType: string): string {
  const metadata = `{"tenantId":"${tenant}","eventTTL":1,"publishedBy":"${PUBLISHER}-1.0.0"}`;
  const payload = nextEscapedPayload();
  return `{"id":"${randomUUID()}","eventType":"${eventType}","eventMetadata":${metadata},"eventPayload":"${payload}"}`;
}

function pick(choices: string[]): string {
  return choices[Math.floor(Math.random() * choices.length)] ?? '';
}

async function publish(pool: Pool, { tenants, eventTypes, batch }: LoadOrder): Promise<void> {
  const tenant = pick(tenants);
  const events = Array.from({ length: batch }, () => event(tenant, pick(eventTypes))).join();
  const answer = await pool.request({
    method: 'POST',
    path: batch > 1 ? '/pubsub/publish/batch' : '/pubsub/publish',
    headers: { 'content-type': 'application/json', 'x-okapi-tenant': tenant },
    body: batch > 1 ? `{"events":[${events}]}` : events,
  });
  if (answer.statusCode !== 204)
    throw new Error(`${answer.statusCode} ${await answer.body.text()}`);
}

async function run(order: LoadOrder): Promise<LoadReport> {
  if (order.url.startsWith('postgres:')) return writeToOutbox(order);
  const pool = new Pool(order.url, { connections: CONNECTIONS });
  const startedAt = now();
  let sent = 0;
  const more = (): boolean => sent < order.events && now() - startedAt < order.seconds * 1000;
  const next = (): Promise<void> => {
    sent += order.batch;
    return publish(pool, order);
  };

  const flatOut = async (): Promise<void> => {
    while (more()) await next();
  };
  await (order.rate
    ? pace(order.rate / order.batch, more, next)
    : Promise.all(Array.from({ length: CONNECTIONS }, flatOut)));
  await pool.close();
  return { acknowledged: sent, startedAt };
}

process.on(
  'message',
  (order: LoadOrder) => void run(order).then((report) => process.send?.(report)),
);
announce('');
