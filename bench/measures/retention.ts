import { figure, ratio, type Finding } from '../report';
import type { Rig } from '../rig';
import { plain, startPostrider, takeTurns, type Plan } from '../turns';

const MINUTES = 4;
const KEPT = '15s';

/** Minutes at full speed, while retention removes as much as arrives. Vacuum comes once a minute. */
export async function retention(rig: Rig, plan: Plan): Promise<Finding[]> {
  const half = { ...plan, rounds: Math.ceil(plan.rounds / 2) };
  const emptyRate = async (): Promise<number> =>
    (await takeTurns(rig, half, { empty: plain(rig) })).empty.rate;

  const before = await emptyRate();
  const minutes = await rig.withDatabase((url) => runSteadily(rig, url));
  const empty = (before + (await emptyRate())) / 2;

  const [previous, last] = minutes.slice(-2);
  if (!previous || !last) throw new Error('The run was too short');
  const steady = (previous.rate + last.rate) / 2;
  const growth = (100 * (last.bytes - previous.bytes)) / previous.bytes;
  return [
    ratio('Steady state with retention, against empty', steady / empty, 0.85, 0.95),
    {
      measure: 'Growth of the disk in its last minute',
      value: growth,
      unit: '%',
      must: 10,
      aim: 2,
    },
  ];
}

async function runSteadily(
  rig: Rig,
  databaseUrl: string,
): Promise<{ rate: number; bytes: number }[]> {
  const service = await startPostrider(rig, databaseUrl, { HISTORY_RETENTION: KEPT });
  const minutes = [];
  for (let minute = 1; minute <= MINUTES; minute++) {
    const { acknowledged, startedAt } = await rig.publish({ url: service.url, seconds: 60 });
    const { lastAt } = await rig.arrival(acknowledged);
    const rate = (acknowledged * 1000) / (lastAt - startedAt);
    const bytes = await rig.sizeOf(databaseUrl);
    console.log(`Minute ${minute}: ${figure(rate)} events/s, ${figure(bytes / 1e6)} MB`);
    minutes.push({ rate, bytes });
  }
  await service.stop();
  return minutes;
}
