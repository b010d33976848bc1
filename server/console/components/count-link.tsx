import type { VNode } from 'preact';
import { count } from '../lib/format';

interface Props {
  value: number;
  /** What it counts, for those who hear the link without its column. */
  of: string;
  href: string;
  alarming?: boolean;
}

/** A number in a table, which leads to the list of what it counts. */
export function CountLink({ value, of, href, alarming }: Props): VNode {
  if (value === 0) return <span class="muted">0</span>;
  return (
    <a
      class={alarming ? 'count alarming' : 'count'}
      href={href}
      aria-label={`${count(value)} ${of}`}
    >
      {count(value)}
    </a>
  );
}
