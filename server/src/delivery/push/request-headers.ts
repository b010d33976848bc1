import { VERSION } from '../../platform/package-info';
import type { Target } from '../../registry/callback';
import type { Subscription } from '../../registry/tenant';
import type { Claims } from '../queue/claim';
import { batchId } from './batch-body';
import { cloudEventHeaders } from './cloud-event-headers';
import { sign } from './signing';

export interface Addressee {
  subscription: Subscription;
  target: Target;
  /** The system user's, for a callback under OKAPI_URL. */
  token: string | undefined;
}

const DEFAULTS = [
  ['Accept', 'application/json, text/plain'],
  ['User-Agent', `Postrider/${VERSION}`],
].flat();

/** A request's headers, as names and values in turn. A batch describes its events in its body. */
export function requestHeaders(
  claims: Claims,
  body: Buffer,
  { subscription, target, token }: Addressee,
): string[] {
  const [claim] = claims;
  const id = subscription.batch ? batchId(claims) : claim.eventId;
  const timestamp = Math.floor(Date.now() / 1000);
  const isCloudEvent = subscription.format === 'cloudevents';
  const contentType = isCloudEvent ? claim.cloudEvent?.datacontenttype : undefined;
  const headers = replaceableHeaders(subscription, target, contentType);
  const add = (name: string, value: string | null | undefined): void => {
    if (value) headers.push(name, value);
  };
  add('X-Okapi-Tenant', subscription.tenant.name);
  add('X-Okapi-Url', target.okapiUrl);
  add('X-Okapi-Token', token);
  add('webhook-id', id);
  add('webhook-timestamp', String(timestamp));
  add('webhook-signature', sign(subscription, { id, timestamp, payload: body }));
  if (subscription.batch) return headers;
  add('X-Event-Type', claim.eventType);
  add('X-Delivery-Attempt', String(claim.attempts + 1));
  add('traceparent', claim.traceparent);
  if (isCloudEvent) headers.push(...cloudEventHeaders(claim, subscription));
  return headers;
}

/**
 * The secret values among those headers, which must be hidden if the subscriber's answer repeats
 * them.
 */
export function secretsSent({ subscription, target, token }: Addressee): string[] {
  const values = Object.values(subscription.headers ?? {});
  // A subscriber may repeat "Bearer x" as just "x".
  const credentials = values.map((value) => value.slice(value.indexOf(' ') + 1));
  const { user = '', password = '' } = target.credentials ?? {};
  return [...values, ...credentials, token ?? '', basicCredentials(target) ?? '', password || user];
}

/** Those that a subscription's own headers replace. */
function replaceableHeaders(
  subscription: Subscription,
  target: Target,
  contentType = 'application/json',
): string[] {
  const basic = basicCredentials(target);
  const ours = ['Content-Type', contentType, ...DEFAULTS];
  if (basic) ours.push('Authorization', `Basic ${basic}`);
  if (!subscription.headers) return ours;
  const own = new Set(Object.keys(subscription.headers).map((name) => name.toLowerCase()));
  const kept = ours.filter((_, index) => !own.has(ours[index - (index % 2)]?.toLowerCase() ?? ''));
  return [...kept, ...Object.entries(subscription.headers).flat()];
}

/** The user and password of the callback's URL, as basic authentication sends them. */
function basicCredentials({ credentials }: Target): string | undefined {
  return (
    credentials && Buffer.from(`${credentials.user}:${credentials.password}`).toString('base64')
  );
}
