import type { VNode } from 'preact';
import { useState } from 'preact/hooks';
import { useSession } from '../lib/session';
import { useAction } from '../lib/use-action';

interface Page {
  nextCursor?: string;
}

/**
 * A first page that its owner keeps fresh, and a button that loads the pages after it. They are
 * dropped when the first page comes to end elsewhere, since they would no longer join it.
 */
export function useMorePages<T extends Page>(
  route: string,
  first: T,
  label: string,
): { pages: T[]; button: VNode | undefined } {
  const { api } = useSession();
  const { busy, error, run } = useAction();
  const [loaded, setLoaded] = useState<{ after?: string; pages: T[] }>({ pages: [] });
  const further = loaded.after === first.nextCursor ? loaded.pages : [];
  const cursor = (further.at(-1) ?? first).nextCursor;
  const load = async (): Promise<void> => {
    const page = await api.get<T>(route, { cursor });
    setLoaded({ after: first.nextCursor, pages: [...further, page] });
  };
  const button = (
    <span>
      <button aria-busy={busy} onClick={() => run(load)}>
        {label}
      </button>{' '}
      {error && <span role="alert">{error.message}</span>}
    </span>
  );
  return { pages: [first, ...further], button: cursor ? button : undefined };
}
