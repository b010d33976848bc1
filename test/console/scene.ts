import {
  addSubscriber,
  untilSubscription,
  type Answer,
  type Postrider,
  type TenantApi,
} from '../support';

export const linkTo = (tenant: TenantApi, path = 'overview') =>
  `${tenant.url}/console#/${tenant.name}/${path}`;

/** A fresh tenant whose one subscriber, mod-billing, has one attempt at each ORDER event. */
export async function billingScene(
  service: Postrider,
  answer: Answer = 204,
  tenant = service.tenant(),
) {
  const options = { eventType: 'ORDER', retrySchedule: [] };
  const billing = await addSubscriber(tenant, 'mod-billing-1.0.0', options, answer);
  const backlogIs = (backlog: { pending?: number; dead?: number }) =>
    untilSubscription(tenant, billing.path, { backlog });
  return { tenant, ...billing, backlogIs };
}
