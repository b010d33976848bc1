import { Api, numbered } from '../api';
import { Child } from '../child';
import { ratio, type Finding } from '../report';
import type { Rig } from '../rig';
import { plain, takeTurns, type Plan } from '../turns';

/** Events spread at random over 100 tenants with 30 subscriptions each, one for each event type. */
export async function tenants(rig: Rig, plan: Plan): Promise<Finding[]> {
  const load = { tenants: numbered('tenant', 100), eventTypes: numbered('EVENT_', 30) };
  const start = async (databaseUrl: string): Promise<Child> => {
    const service = await Child.postrider({ DATABASE_URL: databaseUrl });
    for (const tenant of load.tenants) {
      const api = new Api(service.url, tenant);
      await api.declarePublisher(load.eventTypes);
      await api.subscribe('subscriber', rig.callback, load.eventTypes);
    }
    return service;
  };

  const { one, many } = await takeTurns(rig, plan, {
    one: plain(rig),
    many: { name: '100 tenants × 30 subscriptions', start, load },
  });
  return [ratio('Throughput with 100 tenants × 30 subscriptions', many.rate / one.rate, 0.8, 0.95)];
}
