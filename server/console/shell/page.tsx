import type { VNode } from 'preact';
import { Empty } from '../components/notes';
import { DeadLettersPage } from '../dead-letters/dead-letters-page';
import { EventPage } from '../events/event-page';
import { EventsPage } from '../events/events-page';
import type { Place } from '../lib/place';
import { useSession } from '../lib/session';
import { OverviewPage } from '../overview/overview-page';
import { RegistryPage } from '../registry/registry-page';
import { SubscriptionPage } from '../subscriptions/subscription-page';
import { SubscriptionsPage } from '../subscriptions/subscriptions-page';
import type { Vitals } from './vitals';

export function Page({ place, vitals }: { place: Place; vitals: Vitals }): VNode {
  const { href } = useSession();
  const { page, id } = place;
  switch (page) {
    case 'overview':
      return <OverviewPage period={place.query.period} vitals={vitals} />;
    case 'events':
      return id ? <EventPage id={id} /> : <EventsPage place={place} />;
    case 'subscriptions':
      if (id) return <SubscriptionPage id={id} stats={vitals.stats} />;
      return <SubscriptionsPage subscriptions={vitals.subscriptions} />;
    case 'dead-letters':
      return <DeadLettersPage place={place} stats={vitals.stats} />;
    case 'registry':
      return <RegistryPage />;
    default:
      return (
        <Empty title="There is no such page">
          Go to the <a href={href('overview')}>overview</a>.
        </Empty>
      );
  }
}
