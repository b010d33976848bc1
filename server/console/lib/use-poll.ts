import { useEffect, useState } from 'preact/hooks';
import { asError, queryString, type Query } from './api';
import { useSession } from './session';

/** Neither while it first loads. Both when a refresh failed: the last answer stays on show. */
export interface Polled<T> {
  data?: T;
  error?: Error;
}

const PAUSE_MS = 3000;

/**
 * Loads again and again while the tab is visible. A new `subject` forgets the last answer; a new
 * `revision` keeps it and loads at once. The pause follows the answer, so slow loads never pile up.
 */
export function usePoll<T>(subject: string, load: () => Promise<T>, revision = 0): Polled<T> {
  const [state, setState] = useState<Polled<T> & { subject?: string }>({});

  useEffect(() => {
    let wanted = true;
    let timer: number | undefined;

    async function poll(): Promise<void> {
      const result = await load().then(
        (data) => ({ data, error: undefined }),
        (thrown: unknown) => ({ error: asError(thrown) }),
      );
      if (!wanted) return;
      setState((last) => ({ ...(last.subject === subject && last), subject, ...result }));
      timer = window.setTimeout(pollWhenVisible, PAUSE_MS);
    }

    function pollWhenVisible(): void {
      if (!document.hidden) void poll();
      else document.addEventListener('visibilitychange', pollWhenVisible, { once: true });
    }

    void poll();
    return () => {
      wanted = false;
      clearTimeout(timer);
      document.removeEventListener('visibilitychange', pollWhenVisible);
    };
  }, [subject, revision]);

  return state.subject === subject ? state : {};
}

/** Keeps the answer of one GET fresh. */
export function useResource<T>(path: string, query: Query = {}): Polled<T> {
  const { api, tenant, revision } = useSession();
  return usePoll(tenant + path + queryString(query), () => api.get<T>(path, query), revision);
}
