import type { VNode } from 'preact';
import { useSession } from '../lib/session';

interface Props {
  id: string;
  moduleId: string;
  eventType: string;
}

export function SubscriptionLink({ id, moduleId, eventType }: Props): VNode {
  const { href } = useSession();
  return (
    <a class="two-lines" href={href('subscriptions', { id })}>
      <strong>{moduleId}</strong> <code>{eventType}</code>
    </a>
  );
}
