import type { VNode } from 'preact';

const FEW_TYPES = 8;

/** Absent while all types can be taken in at a glance. */
export function TypeSearch(props: {
  among: number;
  onSearch: (text: string) => void;
}): VNode | null {
  if (props.among <= FEW_TYPES) return null;
  return (
    <input
      type="search"
      aria-label="Search event types"
      placeholder="Search event types"
      onInput={(event) => props.onSearch(event.currentTarget.value)}
      onKeyDown={(event) => {
        // Enter would send the form around it.
        if (event.key === 'Enter') event.preventDefault();
      }}
    />
  );
}
