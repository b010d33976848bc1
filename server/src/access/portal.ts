import type { Caller } from '../http/route';
import { Refusal } from '../platform/errors';
import { RateLimiter } from '../platform/runtime/rate-limiter';

// A stranger holds the token. Each route behind these permissions narrows its answer by `caller.portal`.
const READ: string[] = [];
const WRITE: string[] = [];

/** Those that make Postrider send a request, or do work that grows with the history. */
const RATE_LIMITED = new Set([
  'pubsub.subscriptions.test.post',
  'pubsub.subscriptions.replay.post',
  'pubsub.dead-letters.redrive.post',
]);

/** All that a portal link's token may call. */
export function portalPermissions(readOnly: boolean): string[] {
  return readOnly ? READ : [...READ, ...WRITE];
}

/** Limits the costly calls from a tenant's portal links together, on this instance. */
export class PortalLimits {
  private readonly limiter = new RateLimiter({ burst: 20, refillMs: 3000 });

  check({ tenant = '' }: Caller, permission: string): void {
    const waitMs = RATE_LIMITED.has(permission) ? this.limiter.take(`${tenant} ${permission}`) : 0;
    if (waitMs === 0) return;
    const seconds = String(Math.ceil(waitMs / 1000));
    const message = `That is too many in a short time. Try again in ${seconds} s`;
    throw new Refusal(429, message, undefined, { 'retry-after': seconds });
  }
}
