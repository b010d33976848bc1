import type { VNode } from 'preact';
import { useEffect, useRef, useState } from 'preact/hooks';
import { Api } from '../lib/api';
import { hrefOf, type Place } from '../lib/place';
import { SessionContext, type Session } from '../lib/session';
import { Page } from './page';
import { Sidebar } from './sidebar';
import { useVitals } from './vitals';

interface Props {
  place: Place & { tenant: string };
  tenants: string[] | undefined;
  apiKey: string | undefined;
  onSignOut: () => void;
}

const TOAST_MS = 8000;

/** The frame around every page: the sidebar, and the line that reports a change. */
export function Workspace({ place, tenants, apiKey, onSignOut }: Props): VNode {
  const { tenant } = place;
  const [revision, setRevision] = useState(0);
  const [toast, setToast] = useState<string>();
  const session: Session = {
    tenant,
    api: new Api({ tenant, key: apiKey }),
    usesKey: apiKey !== undefined,
    revision,
    changed(message) {
      setToast(message);
      setRevision((last) => last + 1);
    },
    href: (page, { id, query = {} } = {}) => hrefOf({ tenant, page, id, query }),
  };
  const vitals = useVitals(session, place.page === 'overview' ? place.query.period : undefined);

  useEffect(() => {
    const timer = setTimeout(() => setToast(undefined), TOAST_MS);
    return () => clearTimeout(timer);
  }, [revision]);

  // No document is loaded, so the keyboard and a screen reader must be taken to the new page.
  const main = useRef<HTMLElement>(null);
  const screen = [place.page, place.id].join('/');
  const shown = useRef(screen);
  useEffect(() => {
    if (shown.current !== screen) main.current?.focus({ preventScroll: true });
    shown.current = screen;
  }, [screen]);
  useEffect(() => scrollTo(0, 0), [screen, place.query.cursor]);

  return (
    <SessionContext.Provider value={session}>
      <div class="frame">
        <button class="skip" onClick={() => main.current?.focus()}>
          Skip to the page
        </button>
        <Sidebar page={place.page} tenants={tenants} vitals={vitals} onSignOut={onSignOut} />
        <main ref={main} tabIndex={-1}>
          <Page key={`${tenant}/${screen}`} place={place} vitals={vitals} />
        </main>
      </div>
      <div role="status">{toast && <p class="toast">{toast}</p>}</div>
    </SessionContext.Provider>
  );
}
