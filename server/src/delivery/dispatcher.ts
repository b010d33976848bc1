import { setTimeout as sleep } from 'node:timers/promises';
import type { Database } from '../platform/database';
import { errorMessage, Unavailable } from '../platform/errors';
import type { Logger } from '../platform/logger';
import { Loop } from '../platform/loop';
import type { Registry } from '../registry/registry';
import { Budget } from './budget';
import type { Claim, Outcome } from './claim';
import { claimDeliveries, claimProbe, type Demand } from './claim-deliveries';
import { findDue } from './find-due';
import type { Leases } from './leases';
import { Outlet, type Courier } from './outlet';
import type { Pulls } from './pulls';
import type { Recorder } from './recorder';
import type { Sender } from './sender';

export interface DispatcherParts {
  database: Database;
  registry: Registry;
  leases: Leases;
  sender: Sender;
  recorder: Recorder;
  pulls: Pulls;
  logger: Logger;
}

const POLL_MS = 500;
/** For one statement. Each outlet's first delivery comes whatever its size, so outlets are limited too. */
const CLAIM_LIMIT = { deliveries: 2000, outlets: 64, bytes: 8 * 1024 * 1024 };
const RECORD_AGAIN_MS = 250;
/** How long a stopping instance waits for a database that is away, with answers still to record. */
const STOP_PATIENCE_MS = 20_000;

/** Moves due deliveries from the database into the outlets. Ingest and retries wake it; polling is the net. */
export class Dispatcher {
  private readonly outlets = new Map<number, Outlet>();
  private readonly hungry = new Set<Outlet>();
  private readonly courier: Courier;
  private readonly claiming: Loop;
  private readonly polling: Loop;
  private readonly upkeep: Loop;
  private stoppedAt = Infinity;

  constructor(private readonly parts: DispatcherParts) {
    const { logger, leases, sender } = parts;
    this.claiming = new Loop('claim deliveries', Infinity, logger, () => this.claim());
    this.polling = new Loop('look for due deliveries', POLL_MS, logger, () => this.poll());
    this.upkeep = new Loop('renew leases', 1000, logger, () => {
      sender.closeIdle();
      return leases.renew();
    });
    this.courier = {
      budget: new Budget(),
      leases,
      send: (claim, subscription) => sender.send(claim, subscription),
      record: (outcome, hurry) => this.record(outcome, hurry),
      hungry: (outlet) => {
        if (!outlet.demand()) return;
        this.hungry.add(outlet);
        this.claiming.runSoon();
      },
    };
    parts.registry.on('change', () => this.followRegistry());
  }

  start(): void {
    for (const loop of [this.upkeep, this.claiming, this.polling]) loop.start();
  }

  /** Hands back what is not yet sent, and waits until all that is has been answered and recorded. */
  async stop(): Promise<void> {
    this.stoppedAt = performance.now();
    this.followRegistry();
    await Promise.all([this.claiming.stop(), this.polling.stop()]);
    while ([...this.outlets.values()].some(({ idle }) => !idle)) await sleep(10);
    await this.upkeep.stop();
    this.parts.sender.closeIdle(0);
  }

  isCrowded(subscriptionPk: number): boolean {
    return this.outlets.get(subscriptionPk)?.crowded ?? false;
  }

  /** True if ingest may store a delivery of this size as claimed. It must `unreserve` it again. */
  reserve(subscriptionPk: number, size: number): boolean {
    return this.outlet(subscriptionPk)?.reserve(size) ?? false;
  }

  unreserve(subscriptionPk: number, size: number): void {
    this.outlets.get(subscriptionPk)?.unreserve(size);
  }

  /** Sends deliveries that this instance has claimed. */
  take(claims: Claim[]): void {
    const orphans: Claim[] = [];
    for (const claim of claims) {
      const outlet = this.outlet(claim.subscriptionPk);
      if (outlet) outlet.take(claim);
      else orphans.push(claim);
    }

    if (orphans.length > 0) void this.parts.leases.release(orphans);
  }

  /** The subscription has a due delivery in the database, now or after a wait. */
  wake(subscriptionPk: number, afterMs = 0): void {
    if (afterMs > 4 * POLL_MS) return;
    if (afterMs > 0) {
      setTimeout(() => this.wake(subscriptionPk), afterMs).unref();
      return;
    }
    const outlet = this.outlet(subscriptionPk);
    if (outlet?.subscription.mode === 'pull') this.parts.pulls.announce(subscriptionPk);
    if (outlet?.subscription.mode !== 'push') return;
    outlet.due = true;
    this.courier.hungry(outlet);
  }

  private outlet(subscriptionPk: number): Outlet | undefined {
    const known = this.outlets.get(subscriptionPk);
    if (known || this.stoppedAt !== Infinity) return known;
    const subscription = this.parts.registry.subscription(subscriptionPk);
    if (subscription) this.outlets.set(subscriptionPk, new Outlet(subscription, this.courier));
    return this.outlets.get(subscriptionPk);
  }

  private followRegistry(): void {
    for (const [pk, outlet] of this.outlets) {
      const current =
        this.stoppedAt === Infinity ? this.parts.registry.subscription(pk) : undefined;
      if (current !== outlet.subscription) outlet.update(current);
      if (!current && outlet.idle && this.stoppedAt === Infinity) this.outlets.delete(pk);
    }
    this.polling.runSoon();
  }

  /** One statement serves the outlets that have waited longest. */
  private async claim(): Promise<boolean> {
    const demands = new Map<Outlet, Demand>();
    let count = 0;
    for (const outlet of this.hungry) {
      if (count > CLAIM_LIMIT.deliveries || demands.size === CLAIM_LIMIT.outlets) break;
      this.hungry.delete(outlet);
      const demand = outlet.demand();
      if (!demand) continue;
      // Cleared before the statement, so that a wake during it is not lost.
      outlet.due = false;
      demands.set(outlet, demand);
      count += demand.count;
    }
    if (demands.size === 0) return false;
    for (const demand of demands.values()) {
      demand.bytes = Math.min(demand.bytes, Math.ceil(CLAIM_LIMIT.bytes / demands.size));
    }

    const { database, leases } = this.parts;
    const claims = await claimDeliveries(database, [...demands.values()], leases.mayTakeOver());
    for (const claim of claims) {
      const outlet = this.outlets.get(claim.subscriptionPk);
      const demand = outlet && demands.get(outlet);
      if (!demand) continue;
      demand.count--;
      demand.bytes -= claim.payload.length;
    }
    for (const [outlet, unmet] of demands) {
      outlet.behind = unmet.count <= 0 || unmet.bytes <= 0;
      outlet.due ||= outlet.behind;
    }
    this.take(claims);
    return this.hungry.size > 0;
  }

  private async poll(): Promise<void> {
    const { database, registry, leases, pulls } = this.parts;
    const due = await findDue(database);
    const stale = due.filter(
      ({ tenant, revision }) => registry.cached(tenant)?.revision !== revision,
    );
    await Promise.all(stale.map(({ tenant }) => registry.refresh(tenant)));

    for (const { pk, probe } of due) {
      const subscription = registry.subscription(pk);
      if (subscription?.mode === 'pull') pulls.wake(pk);
      else if (!probe) this.wake(pk);
      else if (subscription)
        this.take(await claimProbe(database, subscription, leases.mayTakeOver()));
    }
  }

  /** An answer that is lost means a duplicate, so it is kept for as long as the database is away. */
  private async record(outcome: Outcome, hurry: boolean): Promise<void> {
    for (;;) {
      try {
        await this.parts.recorder.record(outcome, hurry);
        return;
      } catch (error) {
        const patient =
          performance.now() - Math.max(this.stoppedAt, outcome.endedAt) < STOP_PATIENCE_MS;
        if (error instanceof Unavailable && patient) {
          await sleep(RECORD_AGAIN_MS);
          continue;
        }
        const message = `Could not record an attempt, so it will be made again: ${errorMessage(error)}`;
        this.parts.logger.error(message, { eventId: outcome.delivery.eventId });
        return;
      }
    }
  }
}
