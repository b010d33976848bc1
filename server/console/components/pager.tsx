import type { VNode } from 'preact';
import { hrefOf, type Place } from '../lib/place';

/** The cursor is part of the link, so a page of results can be shared, and Back works. */
export function Pager({ place, next }: { place: Place; next: string | undefined }): VNode | null {
  if (!next && !place.query.cursor) return null;
  const at = (cursor?: string): string => hrefOf({ ...place, query: { ...place.query, cursor } });
  return (
    <nav class="pager" aria-label="Pages">
      {place.query.cursor && (
        <a class="button" href={at()}>
          First page
        </a>
      )}
      {next && (
        <a class="button" href={at(next)}>
          Next page
        </a>
      )}
    </nav>
  );
}
