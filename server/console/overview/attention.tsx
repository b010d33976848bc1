import type { VNode } from 'preact';
import type { Readiness } from '../../src/operations/readiness';
import type { SubscriptionView } from '../../src/registry/schemas';
import { readFailure } from '../lib/failure';
import { plural } from '../lib/format';
import { useSession } from '../lib/session';
import type { Condition } from '../lib/words';
import { PART_NAMES, type Vitals } from '../shell/vitals';
import { conditionOf, isFailing } from '../subscriptions/health';
import { nameOf, typesOf } from '../subscriptions/subscription-link';

interface Trouble {
  headline: string;
  detail: string | undefined;
  link?: { href: string; text: string };
}

const MOST_SHOWN = 5;
const FAILURES: Partial<Record<Condition, string>> = {
  disabled: 'is disabled for',
  unpolled: 'does not pull',
};

/** Says in words what is wrong, or that nothing is. */
export function Attention({ vitals }: { vitals: Vitals }): VNode | null {
  const { href } = useSession();
  const { readiness, subscriptions } = vitals;
  const troubles = [
    ...(readiness.data ? partTroubles(readiness.data) : []),
    ...(subscriptions.data ?? [])
      .filter((subscription) => isFailing(subscription) || subscription.backlog.dead > 0)
      .sort((a, b) => Number(isFailing(b)) - Number(isFailing(a)))
      .map((subscription) => ({
        ...subscriptionTrouble(subscription),
        link: { href: href('subscriptions', { id: subscription.id }), text: 'Investigate' },
      })),
  ];

  if (troubles.length === 0) {
    const known = subscriptions.data?.length && !subscriptions.error && !readiness.error;
    return known ? (
      <p class="note good">No subscriber is failing, and there are no dead letters.</p>
    ) : null;
  }
  const more = troubles.length - MOST_SHOWN;
  return (
    <ul class="attention" aria-label="Needs attention">
      {troubles.slice(0, MOST_SHOWN).map(({ headline, detail, link }: Trouble) => (
        <li key={link?.href ?? headline}>
          <div>
            <strong>{headline}</strong> <span class="clipped">{detail}</span>
          </div>
          {link && (
            <a class="button" href={link.href}>
              {link.text}
            </a>
          )}
        </li>
      ))}
      {more > 0 && (
        <li>
          <a href={href('subscriptions')}>and {plural(more, 'more subscription')}</a>
        </li>
      )}
    </ul>
  );
}

function partTroubles(readiness: Readiness): Trouble[] {
  const effect = readiness.ready ? 'Publishing goes on.' : 'Publishes are refused.';
  return PART_NAMES.filter(([part]) => readiness[part].state === 'down').map(([part, name]) => ({
    headline: `${name} is down. ${effect}`,
    detail: readiness[part].detail,
  }));
}

function subscriptionTrouble(subscription: SubscriptionView): Trouble {
  const { backlog, lastError, circuit } = subscription;
  const [name, types] = [nameOf(subscription), typesOf(subscription)];
  if (isFailing(subscription)) {
    const what = FAILURES[conditionOf(subscription)] ?? 'is failing on';
    const facts = [
      lastError && readFailure(lastError).reason,
      circuit === 'open' && 'circuit open',
      backlog.pending > 0 && `${plural(backlog.pending, 'event')} waiting`,
    ];
    const detail = facts.filter(Boolean).join(' · ');
    return { headline: `${name} ${what} ${types}`, detail };
  }
  return {
    headline: `${name} has ${plural(backlog.dead, 'dead letter')} of ${types}`,
    detail: 'They stay until you redrive or discard them.',
  };
}
