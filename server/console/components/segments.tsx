import type { VNode } from 'preact';
import { hrefOf, type Place } from '../lib/place';

interface Props {
  label: string;
  place: Place;
  /** The query parameter that holds the choice. */
  name: string;
  /** The first is chosen while the parameter is absent. */
  choices: [value: string, title: string][];
  /** `tabs` divide a page. `segments` filter a list. */
  look?: 'segments' | 'tabs';
}

/** A choice that is part of the link, so that it can be shared, and Back works. */
export function Segments({ label, place, name, choices, look = 'segments' }: Props): VNode {
  const chosen = place.query[name] ?? choices[0]?.[0];
  return (
    <nav class={look} aria-label={label}>
      {choices.map(([value, title]) => (
        <a
          key={value}
          href={hrefOf({ ...place, query: { ...place.query, cursor: undefined, [name]: value } })}
          aria-current={value === chosen}
        >
          {title}
        </a>
      ))}
    </nav>
  );
}
