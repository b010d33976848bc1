/** Publishes events with a 1 KB JSON payload. Any answer but 204 ends the benchmark. */
import { randomBytes, randomUUID } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { Pool } from 'undici';
import { announce, now, PUBLISHER, type LoadOrder, type LoadReport } from './protocol';

const CONNECTIONS = 64;

// Twenty fields of random text, escaped once as they stand in a request.
const fields = Array.from(
  { length: 20 },
  (_, n) => `"field${n}":"${randomBytes(28).toString('base64url')}"`,
);
const FILLER = JSON.stringify(fields.join()).slice(1, -1);

let sequence = 0;

function event(tenant: string, eventType: string): string {
  const metadata = `{"tenantId":"${tenant}","eventTTL":1,"publishedBy":"${PUBLISHER}-1.0.0"}`;
  const payload = `{\\"n\\":${sequence++},\\"at\\":${now()},${FILLER}}`;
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
  // Publishes at a fixed rate without waiting for answers. Waiting would send fewer events during a
  // stall, and so hide it from the latencies.
  const paced = async (rate: number): Promise<void> => {
    const requests: Promise<void>[] = [];
    while (more()) {
      requests.push(next());
      await sleep(Math.max(0, startedAt + (sent * 1000) / rate - now()));
    }
    await Promise.all(requests);
  };
  await (order.rate
    ? paced(order.rate)
    : Promise.all(Array.from({ length: CONNECTIONS }, flatOut)));
  await pool.close();
  return { acknowledged: sent, startedAt };
}

process.on(
  'message',
  (order: LoadOrder) => void run(order).then((report) => process.send?.(report)),
);
announce('');
