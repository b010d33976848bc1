import type { VNode } from 'preact';
import type { Tone } from './badge';

interface Props {
  label: string;
  value: string;
  href: string;
  tone?: Tone;
}

/** One figure, which leads to what it counts. */
export function Tile({ label, value, href, tone = 'plain' }: Props): VNode {
  return (
    <a class={`tile ${tone}`} href={href}>
      <span>{label}</span> <strong>{value}</strong>
    </a>
  );
}
