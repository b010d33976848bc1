import type { VNode } from 'preact';
import { Loaded } from '../components/notes';
import { PageHead } from '../components/page-head';
import type { Vitals } from '../shell/vitals';
import { FirstSteps } from './first-steps';
import { SubscriptionTable } from './subscription-table';

export function SubscriptionsPage({ subscriptions }: Pick<Vitals, 'subscriptions'>): VNode {
  return (
    <>
      <PageHead title="Subscriptions" lead="Who receives what, and how well that goes." />
      <Loaded from={subscriptions}>
        {(all) =>
          all.length > 0 ? (
            <div class="card">
              <SubscriptionTable subscriptions={all} />
            </div>
          ) : (
            <FirstSteps />
          )
        }
      </Loaded>
    </>
  );
}
