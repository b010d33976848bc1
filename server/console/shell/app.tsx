import type { VNode } from 'preact';
import { useEffect, useState } from 'preact/hooks';
import { Brand } from '../components/brand';
import { Loaded } from '../components/notes';
import { Api, hasStatus } from '../lib/api';
import { hrefOf, parsePlace, useHash } from '../lib/place';
import { usePoll } from '../lib/use-poll';
import { SignIn } from './sign-in';
import { MOST_TO_PICK_FROM, type TenantChoice } from './tenant-picker';
import { Workspace } from './workspace';

const KEY_ITEM = 'postrider.key';

interface Admission {
  admitted: boolean;
  /** Absent for a tenant's key, which may not list the tenants. */
  choice?: TenantChoice;
}

async function askAdmission(key: string | undefined): Promise<Admission> {
  try {
    const limit = String(MOST_TO_PICK_FROM);
    const choice = await new Api({ key }).get<TenantChoice>('/admin/tenants', { limit });
    return { admitted: true, choice };
  } catch (error) {
    if (hasStatus(error, 401)) return { admitted: false };
    if (hasStatus(error, 403) && key) return { admitted: true };
    throw error;
  }
}

function defaultTenant(tenants: string[] = []): string {
  return tenants.includes('default') ? 'default' : (tenants[0] ?? 'default');
}

/** Settles who is looking, and at which tenant. */
export function App(): VNode {
  const place = parsePlace(useHash());
  // sessionStorage ends with the tab, and unlike a cookie it is never sent by itself.
  const [key, setKey] = useState(sessionStorage.getItem(KEY_ITEM) ?? undefined);
  const admission = usePoll(key ?? '', () => askAdmission(key));
  const { admitted, choice } = admission.data ?? {};
  const tenants = choice?.tenants;
  const tenant = place.tenant ?? defaultTenant(tenants);

  // A link should name its tenant, but an empty service has none yet: it follows the first to come.
  const settled = admitted && !place.tenant && tenants?.length !== 0;
  useEffect(() => {
    if (settled) location.replace(hrefOf({ ...place, tenant }));
  }, [settled]);

  const changeKey = (next?: string): void => {
    if (next) sessionStorage.setItem(KEY_ITEM, next);
    else sessionStorage.removeItem(KEY_ITEM);
    setKey(next);
  };

  if (admitted) {
    return (
      <Workspace place={{ ...place, tenant }} choice={choice} apiKey={key} onSignOut={changeKey} />
    );
  }
  return (
    <main class="door">
      <Brand />
      <Loaded from={admission}>
        {() => <SignIn place={place} refused={key !== undefined} onKey={changeKey} />}
      </Loaded>
    </main>
  );
}
