import { bodyOf, eventually, type Postrider, type TenantApi } from '../../support';
import { registerType } from '../../support/webhooks';
import type { Inspector } from '../helpers';

/** FOLIO's names for a tenant's own topics, and some that any tenant may be given. */
export const BRIDGE = { KAFKA_BRIDGE_TOPICS: 'folio.{tenant}.*,common.*' };

export const topicFor = ({ name }: TenantApi, suffix = 'circulation.LOAN') =>
  `folio.${name}.${suffix}`;

/** A new tenant with a registered type and an empty topic. */
export async function bridgeScene(service: Postrider, kafka: Inspector, numPartitions = 1) {
  const tenant = service.tenant();
  const topic = topicFor(tenant);
  const [type] = await Promise.all([
    registerType(tenant),
    kafka.create(topic, {}, { numPartitions }),
  ]);
  return { tenant, topic, type };
}

/** Gives the route of a new subscription that writes to the topic. */
export async function addDestination(tenant: TenantApi, type: string, topic: string, more = {}) {
  const body = { mode: 'kafka', topic, eventTypes: [type], ...more };
  const { id } = await bodyOf(tenant.post('/pubsub/subscriptions').send(body), 201);
  return `/pubsub/subscriptions/${id}`;
}

/** Gives the route of a new source. */
export async function addSource(tenant: TenantApi, eventType: string, topic: string, more = {}) {
  const { id } = await bodyOf(
    tenant.post('/pubsub/sources').send({ topic, eventType, ...more }),
    201,
  );
  return `/pubsub/sources/${id}`;
}

export function untilSource(tenant: TenantApi, path: string, expected: object) {
  return eventually(async () => expect(await bodyOf(tenant.get(path))).toMatchObject(expected), {
    timeout: 40_000,
  });
}
