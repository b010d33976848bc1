import { EventEmitter } from 'node:events';
import { outlastKeyCaches } from '../access/key-cache';
import type { SecretBox } from '../access/secret-box';
import { Batcher } from '../platform/runtime/batcher';
import type { Database, Queryable } from '../platform/database/database';
import { Unavailable } from '../platform/errors';
import { loadTenants } from './load-tenants';
import { SubscriptionRows } from './subscription-rows';
import { Tenant, type DeliveryDefaults, type Subscription } from './tenant';
import {
  ALL_TENANTS,
  retireTenant,
  touchAllTenants,
  touchKnownTenant,
  touchTenant,
} from './tenant-rows';

/** An open change to one tenant's registry. */
export interface Change {
  transaction: Queryable;
  tenantPk: number;
  subscriptions: SubscriptionRows;
}

/**
 * Every tenant's publishers and subscriptions, in memory. A notification keeps the cache fresh, but
 * nothing depends on one arriving: a miss asks the database, and ingest and claims check the revision.
 * While the database is down, the last revision stands.
 */
export class Registry extends EventEmitter<{ change: [] }> {
  private readonly byName = new Map<string, Tenant>();
  private readonly byPk = new Map<number, Subscription>();

  // One load at a time, and each begins after its callers asked, so none of them gets an old answer.
  private readonly loads = new Batcher<string>({
    share: () => 0,
    write: (names) => this.load(names.includes(ALL_TENANTS) ? undefined : [...new Set(names)]),
  });

  constructor(
    private readonly parts: { database: Database; secrets: SecretBox; config: DeliveryDefaults },
  ) {
    super();
  }

  cached(name: string): Tenant | undefined {
    return this.byName.get(name);
  }

  tenants(): Tenant[] {
    return [...this.byName.values()];
  }

  subscription(pk: number): Subscription | undefined {
    return this.byPk.get(pk);
  }

  /** The tenant as the database has it now. */
  async find(name: string): Promise<Tenant | undefined> {
    await this.refresh(name);
    return this.cached(name);
  }

  /** Loads one tenant again, or all for an empty name. */
  refresh(name = ALL_TENANTS): Promise<void> {
    return this.loads.add(name);
  }

  async ensure(name: string): Promise<Tenant> {
    const tenant = await this.find(name);
    if (tenant) return tenant;
    await this.declare(name, () => Promise.resolve());
    return this.ensure(name);
  }

  /** Changes a tenant's registry in one transaction, and creates the tenant if it is new. */
  async declare(name: string, work: (change: Change) => Promise<void>): Promise<void> {
    await this.commit(name, async (transaction) => {
      await work(this.open(transaction, await touchTenant(transaction, name)));
    });
  }

  /** The same for a tenant that was found earlier. Nothing happens if it has been purged since. */
  change<T>(tenant: Tenant, work: (change: Change) => Promise<T>): Promise<T | undefined> {
    return this.commit(tenant.name, async (transaction) =>
      (await touchKnownTenant(transaction, tenant.pk))
        ? work(this.open(transaction, tenant.pk))
        : undefined,
    );
  }

  /** Changes what all tenants share. */
  async changeShared(work: (transaction: Queryable) => Promise<void>): Promise<void> {
    await this.commit(ALL_TENANTS, async (transaction) => {
      await touchAllTenants(transaction);
      await work(transaction);
    });
  }

  async purge(name: string): Promise<void> {
    const tenant = await this.find(name);
    if (!tenant) return;
    await this.change(tenant, ({ transaction }) => retireTenant(transaction, tenant.pk));
    await outlastKeyCaches();
  }

  /** Resolves when no load is under way. */
  settle(): Promise<void> {
    return this.loads.drain();
  }

  private open(transaction: Queryable, tenantPk: number): Change {
    const subscriptions = new SubscriptionRows(transaction, this.parts.secrets, tenantPk);
    return { transaction, tenantPk, subscriptions };
  }

  private async commit<T>(name: string, work: (transaction: Queryable) => Promise<T>): Promise<T> {
    const result = await this.parts.database.transaction(work);
    // The change stands even if the database has just gone away; the cache follows when it is back.
    await this.refresh(name).catch((error: unknown) => {
      if (!(error instanceof Unavailable)) throw error;
    });
    return result;
  }

  private async load(names: string[] | undefined): Promise<void> {
    const known = names ? names.flatMap((name) => this.byName.get(name) ?? []) : this.tenants();
    const live = await loadTenants(this.parts, names, known);
    const outdated = known.filter(({ name }) => !live.has(name) || live.get(name));
    const loaded = [...live.values()].flatMap((stored) =>
      stored ? new Tenant(stored, this.parts.config) : [],
    );

    for (const tenant of outdated) {
      this.byName.delete(tenant.name);
      for (const { pk } of tenant.subscriptions) this.byPk.delete(pk);
    }
    for (const tenant of loaded) {
      this.byName.set(tenant.name, tenant);
      for (const subscription of tenant.subscriptions) this.byPk.set(subscription.pk, subscription);
    }
    if (outdated.length + loaded.length > 0) this.emit('change');
  }
}
