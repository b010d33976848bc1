import type { ComponentChildren, VNode } from 'preact';

interface Props {
  label: string;
  hint?: string;
  wide?: boolean;
  children: ComponentChildren;
}

export function Field({ label, hint, wide, children }: Props): VNode {
  return (
    <label class={wide ? 'field wide' : 'field'}>
      <span>{label}</span>
      {children}
      {hint && <small class="muted">{hint}</small>}
    </label>
  );
}
