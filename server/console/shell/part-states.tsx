import type { VNode } from 'preact';
import { Badge } from '../components/badge';
import { PART_NAMES, type Vitals } from './vitals';

const TONES = { up: 'good', down: 'bad', off: 'plain', unknown: 'warn' } as const;

export function PartStates({ readiness: { data, error } }: Pick<Vitals, 'readiness'>): VNode {
  // Only a FOLIO deployment has a system user. Elsewhere the line would puzzle.
  const parts = PART_NAMES.filter(
    ([part]) => part !== 'systemUser' || data?.[part].state !== 'off',
  );
  return (
    <ul class="parts" aria-label="State of the service">
      {data &&
        parts.map(([part, name]) => {
          const state = error ? 'unknown' : data[part].state;
          return (
            <li key={part} title={data[part].detail}>
              {name} <Badge tone={TONES[state]}>{state}</Badge>
            </li>
          );
        })}
    </ul>
  );
}
