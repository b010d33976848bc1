import type { Queryable } from '../../platform/database/database';

const NOTE_AGAIN_MS = 5000;

// It expires, because the instance that wrote it may stop before the login works again.
const NOTE = `
  insert into login_waits (subscription_pk, expires_at) values ($subscriptionPk, now() + interval '30 seconds')
  on conflict (subscription_pk) do update set expires_at = excluded.expires_at`;

const FORGET = 'delete from login_waits where subscription_pk = $subscriptionPk';

/** Tells the traces on every instance which subscriptions wait for the system user's login. */
export class LoginWaits {
  private readonly notedAt = new Map<number, number>();

  constructor(private readonly database: Queryable) {}

  async begin(subscriptionPk: number): Promise<void> {
    const now = performance.now();
    if (now - (this.notedAt.get(subscriptionPk) ?? -Infinity) < NOTE_AGAIN_MS) return;
    this.notedAt.set(subscriptionPk, now);
    await this.database.query(NOTE, { subscriptionPk }).catch(() => undefined);
  }

  end(subscriptionPk: number): void {
    if (!this.notedAt.delete(subscriptionPk)) return;
    void this.database.query(FORGET, { subscriptionPk }).catch(() => undefined);
  }
}
