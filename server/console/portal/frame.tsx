import type { ComponentChildren, VNode } from 'preact';
import type { CurrentLink } from '../../src/access/portal-routes';
import type { SubscriptionView } from '../../src/registry/schemas';
import { Badge } from '../components/badge';
import { Time } from '../components/time';
import type { Api } from '../lib/api';
import { hrefOf, type Place } from '../lib/place';
import { SessionContext, type Session } from '../lib/session';
import { useChanges } from '../lib/use-changes';
import { useMain } from '../lib/use-main';
import { usePoll, type Polled } from '../lib/use-poll';
import { KnownSubscriptions } from '../subscriptions/subscription-link';
import { CataloguePage } from './catalogue-page';
import { CUSTOMER_WORDS } from './customer-words';
import { EndpointPage } from './endpoint-page';
import { EndpointsPage } from './endpoints-page';
import { EventPage } from './event-page';

interface Props {
  /** PORTAL_NAME, or empty. */
  name: string;
  place: Place;
  link: CurrentLink;
  api: Api;
}

/** What stands around every page of the portal. */
export function Frame({ name, place, link, api }: Props): VNode {
  const { toast, ...changes } = useChanges();
  const session: Session = {
    ...changes,
    tenant: '',
    link,
    site: `${name} Webhooks`.trim(),
    words: CUSTOMER_WORDS,
    api,
    usesKey: true,
    href: (page, { id, query = {} } = {}) => hrefOf({ ...place, page, id, query }),
    subscriptionHref: (id, query) => session.href('endpoints', { id, query }),
  };
  const readEndpoints = (): Promise<SubscriptionView[]> =>
    api.all('/pubsub/subscriptions', 'subscriptions');
  const endpoints = usePoll('', readEndpoints, changes.revision);
  const main = useMain(place);
  const inCatalogue = place.page === 'event-types';

  return (
    <SessionContext.Provider value={session}>
      <div class="portal">
        <Masthead name={name}>
          {link.readOnly && <Badge tone="plain">read-only</Badge>}
          <nav class="tabs" aria-label="Portal">
            <a href={session.href('endpoints')} aria-current={!inCatalogue}>
              Endpoints
            </a>
            <a href={session.href('event-types')} aria-current={inCatalogue}>
              Event types
            </a>
          </nav>
        </Masthead>
        <main ref={main} tabIndex={-1}>
          <KnownSubscriptions.Provider value={endpoints.data ?? []}>
            <Page key={[place.page, place.id].join('/')} place={place} endpoints={endpoints} />
          </KnownSubscriptions.Provider>
        </main>
        <footer class="muted">
          Times are in your time zone. This link works until <Time at={link.expiresAt} />.
        </footer>
      </div>
      {toast}
    </SessionContext.Provider>
  );
}

export function Masthead({
  name,
  children,
}: {
  name: string;
  children?: ComponentChildren;
}): VNode {
  return (
    <header class="masthead">
      <div class="brand">
        {name && (
          <span class="monogram" aria-hidden="true">
            {/[\p{L}\p{N}]/u.exec(name)?.[0]}
          </span>
        )}
        <span>
          {name} <span class={name && 'muted'}>Webhooks</span>
        </span>
      </div>
      {children}
    </header>
  );
}

function Page({
  place,
  endpoints,
}: {
  place: Place;
  endpoints: Polled<SubscriptionView[]>;
}): VNode {
  const { page, id } = place;
  if (page === 'event-types') return <CataloguePage />;
  if (page === 'events' && id) return <EventPage id={id} />;
  if (page === 'endpoints' && id) return <EndpointPage id={id} place={place} />;
  return <EndpointsPage endpoints={endpoints} />;
}
