import type { ComponentChildren, VNode } from 'preact';
import type { SubscriptionView } from '../../src/registry/schemas';
import { Segments } from '../components/segments';
import { DeliveryList } from '../deliveries/delivery-list';
import type { Place } from '../lib/place';
import { Signing } from './secret';

interface Props {
  subscription: SubscriptionView;
  place: Place;
  /** What the last tab shows. */
  settings: ComponentChildren;
}

const TABS: [string, string][] = [
  ['', 'Deliveries'],
  ['secret', 'Signing secret'],
  ['settings', 'Settings'],
];

export function SubscriptionTabs({ subscription, place, settings }: Props): VNode {
  const { tab } = place.query;
  return (
    <>
      <Segments label="Sections" look="tabs" place={place} name="tab" choices={TABS} />
      {tab === 'settings' ? (
        settings
      ) : tab === 'secret' ? (
        <Signing subscription={subscription} place={place} />
      ) : (
        <DeliveryList subscription={subscription} place={place} />
      )}
    </>
  );
}
