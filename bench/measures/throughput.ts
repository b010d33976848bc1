import { Child } from '../child';
import type { Finding } from '../report';
import type { Rig } from '../rig';
import { startPostrider, takeTurns, type Contender, type Plan } from '../turns';

/** Postrider against a relay that stores nothing, and against two job queues. */
export async function throughput(rig: Rig, plan: Plan): Promise<Finding[]> {
  const other = (name: string, program: string): Contender => ({
    name,
    start: (url) => Child.fork(program, rig.callback, url),
  });
  const start = (url: string): Promise<Child> => startPostrider(rig, url);
  await rig.kafka();

  const { relay, direct, kafka, batches, boss, graphile } = await takeTurns(rig, plan, {
    relay: other('Relay that stores nothing', 'relay'),
    direct: { name: 'Postrider, direct', start },
    kafka: {
      name: 'Postrider on Kafka',
      start: async (url) => startPostrider(rig, url, await rig.kafka()),
    },
    batches: { name: 'Postrider, direct, batches of 100', start, load: { batch: 100 } },
    boss: other('express and pg-boss', 'pg-boss'),
    graphile: other('express and graphile-worker', 'graphile-worker'),
  });

  const queue = Math.max(boss.rate, graphile.rate);
  const memory = { unit: ' MB', must: 300, aim: 150 } as const;
  return [
    {
      measure: 'Direct, against the relay',
      value: direct.rate / relay.rate,
      unit: '×',
      must: 0.35,
      aim: 0.6,
    },
    {
      measure: 'Direct, against the faster queue',
      value: direct.rate / queue,
      unit: '×',
      must: 3,
      aim: 6,
    },
    {
      measure: 'On Kafka, against the faster queue',
      value: kafka.rate / queue,
      unit: '×',
      must: 2,
      aim: 4,
    },
    {
      measure: 'Batches of 100, against the relay',
      value: batches.rate / relay.rate,
      unit: '×',
      must: 0.7,
      aim: 1,
    },
    { measure: 'Memory under load, direct', value: direct.megabytes, ...memory },
    { measure: 'Memory under load, on Kafka', value: kafka.megabytes, ...memory },
    { measure: 'Memory under load, batches of 100', value: batches.megabytes, ...memory },
  ];
}
