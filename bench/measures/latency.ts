import { Api } from '../api';
import { figure, median, percentile, type Finding } from '../report';
import type { Rig } from '../rig';
import { startPostrider } from '../turns';

const BACKLOG = 10_000;
const RATE = 100;
const SECONDS = 20;

/** From publish to callback, while a second subscriber of the same events never answers. */
export async function latency(rig: Rig): Promise<Finding[]> {
  const findings: Finding[] = [];
  for (const [mode, env] of [
    ['direct', {}],
    ['on Kafka', await rig.kafka()],
  ] as const) {
    const latencies = await rig.withDatabase(async (databaseUrl) => {
      const service = await startPostrider(rig, databaseUrl, env);
      const { url } = service;
      await new Api(url).subscribe('hung', `${rig.callback}/hung`);
      await rig.arrival((await rig.publish({ url, events: BACKLOG })).acknowledged);
      const { acknowledged } = await rig.publish({ url, rate: RATE, seconds: SECONDS });
      const { latenciesMs } = await rig.arrival(acknowledged);
      await service.stop('SIGKILL');
      return latenciesMs;
    });
    const p99 = percentile(latencies, 0.99);
    console.log(`Latency, ${mode}: median ${figure(median(latencies))} ms, p99 ${figure(p99)} ms`);
    const measure = `Publish to callback beside a hung subscriber, p99, ${mode}`;
    findings.push({ measure, value: p99, unit: ' ms', must: 50, aim: 15 });
  }
  return findings;
}
