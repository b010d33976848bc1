import type { VNode } from 'preact';
import { Brand } from '../components/brand';
import { count } from '../lib/format';
import { useSession } from '../lib/session';
import { isFailing } from '../subscriptions/health';
import { PartStates } from './part-states';
import { TenantPicker, type TenantChoice } from './tenant-picker';
import type { Vitals } from './vitals';

const PAGES = [
  { page: 'overview', title: 'Overview', icon: 'M3 16v-5M7.7 16V4M12.3 16V8M17 16v-3' },
  { page: 'events', title: 'Events', icon: 'M3 5h14v10H3zM3 5l7 6 7-6' },
  { page: 'subscriptions', title: 'Subscriptions', icon: 'M3 10h5l4-5h5M8 10l4 5h5' },
  { page: 'dead-letters', title: 'Dead letters', icon: 'M3 11l2-7h10l2 7v5H3zM3 11h4l1 2h4l1-2h4' },
  { page: 'sources', title: 'Sources', icon: 'M3 10h9M9 7l3 3-3 3M11 4h6v12h-6' },
  { page: 'registry', title: 'Registry', icon: 'M4 3h12v14H4zM7.5 7h5M7.5 10h5M7.5 13h2' },
  { page: 'keys', title: 'Keys', icon: 'M9 10a3 3 0 1 1-6 0 3 3 0 0 1 6 0h8v3M14 10v2' },
];

const ALL_TENANTS = {
  page: 'tenants',
  title: 'All tenants',
  icon: 'M3 3h5v5H3zM12 3h5v5h-5zM3 12h5v5H3zM12 12h5v5h-5z',
};

interface Props {
  page: string;
  choice: TenantChoice | undefined;
  vitals: Vitals;
  onSignOut: () => void;
}

export function Sidebar({ page: current, choice, vitals, onSignOut }: Props): VNode {
  const { href, usesKey } = useSession();
  const trouble: Record<string, number | undefined> = {
    subscriptions: vitals.subscriptions.data?.filter(isFailing).length,
    'dead-letters': vitals.stats.data?.backlog.dead,
  };
  return (
    <aside class="sidebar">
      <Brand />
      <TenantPicker choice={choice} page={current} />
      <nav aria-label="Console">
        {(choice ? [...PAGES, ALL_TENANTS] : PAGES).map(({ page, title, icon }) => (
          <a key={page} href={href(page)} aria-current={page === current ? 'page' : undefined}>
            <svg viewBox="0 0 20 20" aria-hidden="true">
              <path d={icon} />
            </svg>
            {title} {!!trouble[page] && <span class="counter">{count(trouble[page])}</span>}
          </a>
        ))}
      </nav>
      <footer>
        <PartStates readiness={vitals.readiness} />
        <a href="/docs">API reference</a>
        {usesKey && <button onClick={() => onSignOut()}>Sign out</button>}
      </footer>
    </aside>
  );
}
