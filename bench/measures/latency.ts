import { Api } from '../api';
import { figure, median, percentile, type Finding } from '../report';
import type { Rig } from '../rig';
import { startPostrider, type Plan } from '../turns';

const BACKLOG = 10_000;
const RATE = 100;
const SECONDS = 20;

/**
 * From publish to callback, while a second subscriber of the same events never answers.
 * Every event of every round counts: in one round, a single stall of 0.2 s would decide the p99.
 */
export async function latency(rig: Rig, plan: Plan): Promise<Finding[]> {
  const modes = [
    { name: 'direct', must: 50, settings: () => Promise.resolve({}), latencies: [] as number[] },
    { name: 'on Kafka', must: 30, settings: () => rig.kafka(), latencies: [] as number[] },
  ];
  for (let round = 1; round <= plan.rounds; round++) {
    for (const { name, settings, latencies } of modes) {
      const env = await settings();
      const turn = await rig.withDatabase((databaseUrl) => takeTurn(rig, databaseUrl, env));
      console.log(`Round ${round}: Latency, ${name}: ${summary(turn)}`);
      latencies.push(...turn);
    }
  }
  return modes.map(({ name, must, latencies }) => {
    console.log(`Latency, ${name}: ${summary(latencies)}`);
    const measure = `Publish to callback beside a hung subscriber, p99, ${name}`;
    return { measure, value: percentile(latencies, 0.99), unit: ' ms', must, aim: 15 };
  });
}

async function takeTurn(
  rig: Rig,
  databaseUrl: string,
  env: Record<string, string>,
): Promise<number[]> {
  const service = await startPostrider(rig, databaseUrl, env);
  const { url } = service;
  await new Api(url).subscribe('hung', `${rig.callback}/hung`);
  await rig.arrival((await rig.publish({ url, events: BACKLOG })).acknowledged);
  const { acknowledged } = await rig.publish({ url, rate: RATE, seconds: SECONDS });
  const { latenciesMs } = await rig.arrival(acknowledged);
  await service.stop('SIGKILL');
  return latenciesMs;
}

function summary(latencies: number[]): string {
  return `median ${figure(median(latencies))} ms, p99 ${figure(percentile(latencies, 0.99))} ms`;
}
