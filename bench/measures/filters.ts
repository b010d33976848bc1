import { Api } from '../api';
import { Child } from '../child';
import { now } from '../processes/protocol';
import { figure, median, ratio, type Finding } from '../report';
import type { Rig } from '../rig';
import { plain, takeTurns, type Plan } from '../turns';

const FILTERED = 2000;
const MOST = 5000;
/** A subscription's cost is the median of so many, up to it. */
const SAMPLE = 100;

/** One tenant with thousands of subscriptions: what it costs to add one, and to find the right one. */
export function filters(rig: Rig, plan: Plan): Promise<Finding[]> {
  const start = (url: string): Promise<Child> => Child.postrider({ DATABASE_URL: url });
  return rig.withDatabase(async (template) => {
    const filling = await start(template);
    await addFiltered(rig, new Api(filling.url), FILTERED);
    await filling.stop();
    const { one, many } = await takeTurns(rig, plan, {
      one: plain(rig, 100),
      many: {
        name: '2,000 filtered subscriptions',
        start,
        template,
        load: { batch: 100, customers: FILTERED },
      },
    });

    const times = await rig.withDatabase(async (databaseUrl) => {
      const service = await start(databaseUrl);
      await addFiltered(rig, new Api(service.url, 'warm-up'), 10 * SAMPLE);
      return addFiltered(rig, new Api(service.url), MOST).finally(() => service.stop());
    });
    const [early, late] = [median(times.slice(0, SAMPLE)), median(times.slice(-SAMPLE))];
    console.log(`The 100th subscription took ${figure(early)} ms, the 5,000th ${figure(late)} ms`);

    const measure = "A tenant's 5,000th subscription, against its 100th";
    return [
      ratio('2,000 filtered subscriptions, against plain', many.rate / one.rate, 0.6, 0.9),
      { measure, value: late / early, unit: '× the cost', must: 1.5, aim: 1 },
    ];
  });
}

/** Adds a subscription for each customer, and gives the milliseconds that each took. */
async function addFiltered(rig: Rig, api: Api, customers: number): Promise<number[]> {
  await api.declarePublisher();
  const times: number[] = [];
  for (let customer = 0; customer < customers; customer++) {
    const startedAt = now();
    await api.addSubscription(rig.callback, { filter: { customer: [customer] } });
    times.push(now() - startedAt);
  }
  return times;
}
