import { createOutbox } from '../../client/src/outbox';
import { Child } from '../child';
import { figure, median, percentile, ratio, type Finding } from '../report';
import type { Rig } from '../rig';
import { plain, startPostrider, takeTurns, type Plan } from '../turns';

const RATE = 100;
const SECONDS = 20;

/** How fast a relay drains a backlog, and how long an event takes from its transaction to its callback. */
export async function outbox(rig: Rig, plan: Plan): Promise<Finding[]> {
  const { batches, relayed } = await takeTurns(rig, plan, {
    batches: plain(rig, 100),
    relayed: { name: 'Postrider, from an outbox', start: (url) => startWithRelay(rig, url) },
  });

  const latencies: number[] = [];
  for (let round = 1; round <= plan.rounds; round++) {
    latencies.push(...(await rig.withDatabase((url) => latenciesOf(rig, url))));
  }
  const p99 = percentile(latencies, 0.99);
  console.log(`Latency, outbox: median ${figure(median(latencies))} ms, p99 ${figure(p99)} ms`);

  return [
    ratio("An outbox's backlog, against batches of 100", relayed.rate / batches.rate, 0.8, 1),
    { measure: 'Commit to callback, p99', value: p99, unit: ' ms', must: 50, aim: 15 },
  ];
}

/** The load writes to the outbox when it is given a database's URL in place of the service's. */
async function startWithRelay(rig: Rig, databaseUrl: string): Promise<Child> {
  const service = await startPostrider(rig, databaseUrl);
  await createOutbox(databaseUrl);
  service.stopWith(
    Child.command('outbox', 'relay', '--url', service.url, '--database-url', databaseUrl),
  );
  service.url = databaseUrl;
  return service;
}

async function latenciesOf(rig: Rig, databaseUrl: string): Promise<number[]> {
  const service = await startWithRelay(rig, databaseUrl);
  await rig.arrival((await rig.publish({ url: databaseUrl, events: 10_000 })).acknowledged);
  const { acknowledged } = await rig.publish({ url: databaseUrl, rate: RATE, seconds: SECONDS });
  const { latenciesMs } = await rig.arrival(acknowledged);
  await service.stop();
  return latenciesMs;
}
