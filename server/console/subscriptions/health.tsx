import type { VNode } from 'preact';
import type { SubscriptionView } from '../../src/registry/schemas';
import { Badge, type Tone } from '../components/badge';

interface Health {
  label: string;
  tone: Tone;
  /** What it means for the events. */
  advice?: string;
}

export function healthOf({ state, circuit, lastError }: SubscriptionView): Health {
  if (state === 'disabled') {
    const advice = 'Nothing is sent. Events are kept for it until you resume it.';
    return { label: 'disabled', tone: 'bad', advice };
  }
  if (state === 'paused') {
    const advice = 'Events are kept for it, and are sent when you resume it.';
    return { label: 'paused', tone: 'warn', advice };
  }
  if (circuit === 'open') {
    const advice =
      'Its events wait without using up their retries, and follow by themselves once a probe succeeds.';
    return { label: 'circuit open', tone: 'bad', advice };
  }
  if (lastError !== undefined) {
    const advice = 'Its latest attempt failed. A delivery out of retries becomes a dead letter.';
    return { label: 'failing', tone: 'bad', advice };
  }
  return { label: 'healthy', tone: 'good' };
}

export function isFailing(subscription: SubscriptionView): boolean {
  return healthOf(subscription).tone === 'bad';
}

export function HealthBadge({ subscription }: { subscription: SubscriptionView }): VNode {
  const { label, tone } = healthOf(subscription);
  return <Badge tone={tone}>{label}</Badge>;
}
