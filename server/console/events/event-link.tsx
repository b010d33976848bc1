import type { VNode } from 'preact';
import { useSession } from '../lib/session';

export function EventLink({ id, eventType }: { id: string; eventType: string }): VNode {
  const { href } = useSession();
  return (
    <a class="two-lines" href={href('events', { id })}>
      <strong>{eventType}</strong> <code>{id}</code>
    </a>
  );
}
