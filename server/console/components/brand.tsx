import type { VNode } from 'preact';

export function Brand(): VNode {
  return (
    <div class="brand">
      <img src="/console/icon.svg" alt="" width={28} height={28} />
      Postrider
    </div>
  );
}
