import { errorMessage } from '../platform/errors';
import type { Logger } from '../platform/runtime/logger';
import type { AccessToken } from './access-cookie';

export interface TenantLoginOptions {
  tenant: string;
  logIn: () => Promise<AccessToken>;
  logger: Logger;
  /** A clock that never goes back, in milliseconds. */
  now: () => number;
}

const FIRST_PAUSE_MS = 1000;
const LONGEST_PAUSE_MS = 30_000;
/** After this long without another, refusals and failures are forgotten. */
const QUIET_MS = 120_000;

/** The system user's token in one tenant. It decides when to log in, and does so once at a time. */
export class TenantLogin {
  private current: { token: string; renewAt: number; dropAt: number } | undefined;
  private pending: Promise<string> | undefined;
  private failed: { error: Error; count: number; retryAt: number } | undefined;
  private refusals = { count: 0, heededAt: -Infinity, token: '' };

  constructor(private readonly options: TenantLoginOptions) {}

  token(): string | Promise<string> {
    const now = this.options.now();
    const usable = this.current && now < this.current.dropAt ? this.current : undefined;
    if (usable && now < usable.renewAt) return usable.token;
    if (this.failed && now < this.failed.retryAt) {
      return usable?.token ?? Promise.reject(this.failed.error);
    }
    if (!this.pending) {
      this.pending = this.logIn().finally(() => (this.pending = undefined));
      // Nobody waits for a renewal, and logIn has logged its failure.
      this.pending.catch(() => undefined);
    }
    return usable?.token ?? this.pending;
  }

  /**
   * The first refusal drops the token at once. If new tokens are refused too, the subscriber is at
   * fault, so each token is kept twice as long as the one before.
   */
  refused(token: string): void {
    if (this.current?.token !== token || this.refusals.token === token) return;
    const now = this.options.now();
    const count = now - this.refusals.heededAt > QUIET_MS ? 0 : this.refusals.count;
    const earliest = count === 0 ? now : this.refusals.heededAt + pause(count);
    const heededAt = Math.max(now, earliest);
    this.refusals = { count: count + 1, heededAt, token };
    this.current.dropAt = Math.min(this.current.dropAt, heededAt);
  }

  /**
   * Why login fails. Nothing is reported for a tenant that no longer asks for tokens, which may
   * have been purged on another instance.
   */
  failure(): string | undefined {
    const recent = this.failed && this.options.now() < this.failed.retryAt + QUIET_MS;
    return recent ? this.failed?.error.message : undefined;
  }

  private async logIn(): Promise<string> {
    const { tenant, logger, now } = this.options;
    const askedAt = now();
    const { token, lifetimeMs } = await this.options.logIn().catch((cause: unknown) => {
      throw this.noteFailure(cause);
    });
    // The token is dropped after nine tenths of its lifetime, so that it does not expire during a
    // request.
    this.current = { token, renewAt: askedAt + lifetimeMs / 2, dropAt: askedAt + lifetimeMs * 0.9 };
    // Two logins within one second can give the same token.
    this.refusals.token = '';
    if (this.failed) logger.info('The system user can log in again', { tenant });
    this.failed = undefined;
    return token;
  }

  private noteFailure(cause: unknown): Error {
    const { tenant, logger, now } = this.options;
    const error = new Error(
      `The system user cannot log in to tenant ${tenant}: ${errorMessage(cause)}`,
    );
    const count = (this.failed?.count ?? 0) + 1;
    const retryInMs = pause(count);
    this.failed = { error, count, retryAt: now() + retryInMs };
    logger.error(error.message, { tenant, retryInMs });
    return error;
  }
}

function pause(count: number): number {
  return Math.min(FIRST_PAUSE_MS * 2 ** (count - 1), LONGEST_PAUSE_MS);
}
