import type { RefObject } from 'preact';
import { useEffect, useRef } from 'preact/hooks';
import type { Place } from './place';

/** For the `main` element. No document is loaded, so the keyboard must be taken to each new page. */
export function useMain({ page, id, query }: Place): RefObject<HTMLElement | null> {
  const main = useRef<HTMLElement>(null);
  const screen = [page, id].join('/');
  const shown = useRef(screen);
  useEffect(() => {
    if (shown.current !== screen) main.current?.focus({ preventScroll: true });
    shown.current = screen;
  }, [screen]);
  useEffect(() => scrollTo(0, 0), [screen, query.cursor]);
  return main;
}
