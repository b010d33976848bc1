import { Child } from '../child';
import { ratio, type Finding } from '../report';
import type { Rig } from '../rig';
import { plain, takeTurns, type Contender, type Plan } from '../turns';
import { onKafka } from './throughput';

/** Postrider against what a team would build from express and a job queue on PostgreSQL. */
export async function queues(rig: Rig, plan: Plan): Promise<Finding[]> {
  const queue = (program: string): Contender => ({
    name: `express and ${program}`,
    start: (url) => Child.fork(program, rig.callback, url),
  });
  await rig.kafka();
  const { direct, kafka, boss, graphile } = await takeTurns(rig, plan, {
    direct: plain(rig),
    kafka: onKafka(rig),
    boss: queue('pg-boss'),
    graphile: queue('graphile-worker'),
  });

  const faster = Math.max(boss.rate, graphile.rate);
  return [
    ratio('Direct, against the faster queue', direct.rate / faster, 3, 6),
    ratio('On Kafka, against the faster queue', kafka.rate / faster, 2, 4),
  ];
}
