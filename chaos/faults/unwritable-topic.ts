import { randomUUID } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Readiness } from '../../server/src/operations/readiness';
import type { Random } from '../random';
import { EVENT_TYPES, PUBLISHER } from '../scenario';
import type { Stage } from '../stage';
import type { Cluster } from '../stage/cluster';
import { until } from '../until';

/** The broker refuses each write under the first. Under the second the service must not try. */
const UNWRITABLE: Record<string, string>[] = [
  { 'max.message.bytes': '64' },
  { 'cleanup.policy': 'compact' },
];
const PUBLISHES = 50;

/** Another tenant publishes beside the load. It must be refused and named, and the others neither. */
export async function publishToUnwritableTopic(
  stage: Stage,
  cluster: Cluster,
  random: Random,
): Promise<void> {
  const [{ api }] = stage.instances;
  const [eventType] = EVENT_TYPES;
  const tenant = `unwritable${randomUUID().slice(0, 8)}`;
  await cluster.createTopic(tenant, random.pick(UNWRITABLE));
  const countRefusals = (): Promise<number> => api.metric('publishes_refused_total{status="503"}');
  const before = await countRefusals();
  await api.text('/pubsub/event-types/declare/publisher', {
    tenant,
    body: { moduleId: PUBLISHER, eventDescriptors: [{ eventType, eventTTL: 1 }] },
  });

  for (let sent = 0; sent < PUBLISHES; sent++) {
    const eventMetadata = { tenantId: tenant, publishedBy: PUBLISHER, eventTTL: 1 };
    const body = { id: randomUUID(), eventType, eventMetadata, eventPayload: 'refused' };
    const { status, text } = await api.send('/pubsub/publish', { tenant, body });
    if (status !== 503) throw new Error(`The unwritable topic's tenant got ${status} ${text}`);
    await sleep(random.between(0, 100));
  }
  const others = (await countRefusals()) - before - PUBLISHES;
  if (others !== 0) throw new Error(`The healthy tenants got 503 ${others} times`);
  await until('the unwritable topic to be named', async () => {
    const { risks } = await api.json<Readiness>('/admin/ready');
    return risks.some((risk) => risk.code === 'kafka_topic_unwritable' && risk.tenant === tenant);
  });
  await api.text('/_/tenant', { tenant, body: { module_from: 'mod-pubsub-3.0.0', purge: true } });
}
