import { setTimeout as sleep } from 'node:timers/promises';
import { Api, numbered } from '../api';
import { Child } from '../child';
import { figure, type Finding } from '../report';
import type { Rig } from '../rig';
import { cpuMs } from '../usage';

const SETTLE_MS = 30_000;
const MEASURE_MS = 30_000;

/** The CPU that the service uses on Kafka with 20 tenants, each of which has had its events. */
export function idle(rig: Rig): Promise<Finding[]> {
  return rig.withDatabase(async (databaseUrl) => {
    const service = await Child.postrider({ DATABASE_URL: databaseUrl, ...(await rig.kafka()) });
    const tenants = numbered('tenant', 20);
    for (const tenant of tenants) {
      const api = new Api(service.url, tenant);
      await api.declarePublisher();
      await api.subscribe('subscriber', rig.callback);
    }
    await rig.arrival(
      (await rig.publish({ url: service.url, tenants, rate: 100, seconds: 5 })).acknowledged,
    );
    await sleep(SETTLE_MS);

    const pids = [service.pid, rig.parts.postgresPid];
    const before = pids.map(cpuMs);
    await sleep(MEASURE_MS);
    const [value = NaN, postgres = NaN] = pids.map(
      (pid, at) => (100 * (cpuMs(pid) - (before[at] ?? 0))) / MEASURE_MS,
    );
    await service.stop();
    console.log(`Idle: the service ${figure(value)}% of a core, PostgreSQL ${figure(postgres)}%`);
    return [{ measure: 'Idle CPU on Kafka with 20 tenants', value, unit: '%', must: 3, aim: 1 }];
  });
}
