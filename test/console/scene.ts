import {
  eventually,
  startSubscriber,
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
  const subscriber = await startSubscriber(answer);
  const [subscription] = await tenant.subscribe('mod-billing-1.0.0', {
    eventType: 'ORDER',
    callbackAddress: subscriber.url,
    retrySchedule: [],
  });
  const backlogIs = (backlog: { pending?: number; dead?: number }) =>
    eventually(async () =>
      expect((await tenant.subscriptions())[0].backlog).toMatchObject(backlog),
    );
  return { tenant, subscriber, subscription, backlogIs };
}
