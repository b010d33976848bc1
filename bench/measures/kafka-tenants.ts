import { readdirSync, readFileSync, readlinkSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { Semaphore } from '../../server/src/platform/runtime/semaphore';
import { Api, numbered } from '../api';
import { Child } from '../child';
import { figure, type Finding } from '../report';
import type { Rig } from '../rig';
import { peakMegabytes } from '../usage';

/** For the topics to be created and their groups joined. */
const SETTLE_MS = 15_000;

/** What tenants cost on Kafka in memory and sockets: with a topic each, and with one for all. */
export async function kafkaTenants(rig: Rig): Promise<Finding[]> {
  await footprint(rig, 1, {});
  await footprint(rig, 100, {});
  const value = await footprint(rig, 5000, { KAFKA_PRODUCER_TENANT_COLLECTION: 'ALL' });
  const measure = 'Peak memory with 5,000 tenants on a shared topic';
  return [{ measure, value, unit: ' MB', must: 300, aim: 300 }];
}

/** Each tenant has one subscription, and 5,000 events are spread over them. Resolves to the peak memory. */
function footprint(rig: Rig, count: number, settings: Record<string, string>): Promise<number> {
  return rig.withDatabase(async (databaseUrl) => {
    const kafka = await rig.kafka();
    const service = await Child.postrider({ DATABASE_URL: databaseUrl, ...kafka, ...settings });
    const tenants = numbered('tenant', count);
    const turns = new Semaphore(4);
    const declare = async (api: Api): Promise<void> => {
      await api.declarePublisher();
      await api.subscribe('subscriber', rig.callback);
    };
    await Promise.all(tenants.map((one) => turns.run(() => declare(new Api(service.url, one)))));
    await sleep(SETTLE_MS);
    const load = { url: service.url, tenants, rate: 200, seconds: 25 };
    await rig.arrival((await rig.publish(load)).acknowledged);

    const megabytes = peakMegabytes(service.pid);
    const sockets = countSockets(service.pid, Number(kafka.KAFKA_BROKERS?.split(':')[1]));
    await service.stop();
    const topics = settings.KAFKA_PRODUCER_TENANT_COLLECTION ? 'one topic' : 'a topic each';
    console.log(
      `${count} tenants, ${topics}: ${figure(megabytes)} MB, ${sockets} sockets to Kafka`,
    );
    return megabytes;
  });
}

/** The process's connections to a port. */
function countSockets(pid: number, port: number): number {
  const open = new Set(
    readdirSync(`/proc/${pid}/fd`).flatMap((fd) => {
      try {
        return readlinkSync(`/proc/${pid}/fd/${fd}`);
      } catch {
        return [];
      }
    }),
  );
  return readFileSync(`/proc/${pid}/net/tcp`, 'utf8')
    .split('\n')
    .map((line) => line.trim().split(/\s+/))
    .filter(
      ([, , remote = '', , , , , , , inode = '']) =>
        parseInt(remote.slice(-4), 16) === port && open.has(`socket:[${inode}]`),
    ).length;
}
