import type { Subscription } from '../registry/tenant';
import { OVERHEAD_BYTES, type Budget } from './budget';
import type { Claim, Outcome } from './claim';
import type { Demand } from './claim-deliveries';
import { isSafeToSend, type Leases } from './leases';
import { Pace } from './pace';

/** What an outlet needs of the dispatcher. */
export interface Courier {
  budget: Budget;
  leases: Leases;
  send: (claim: Claim, subscription: Subscription) => Promise<Outcome | undefined>;
  /** Resolves when the outcome is recorded, however long the database is away. */
  record: (outcome: Outcome, hurry: boolean) => Promise<void>;
  /** The outlet has due deliveries in the database, and perhaps room for them. */
  hungry: (outlet: Outlet) => void;
}

const MOST_HELD = 4096;
/** Sent but not yet recorded, in multiples of the concurrency: what a crash can repeat. */
const IN_FLIGHT_FACTOR = 8;
/** A thousand deliveries a second. */
const FAST_LOOKAHEAD = 250;
const LOGIN_PAUSE_MS = 1000;

/**
 * One subscription's deliveries on this instance, from their claim to their record. Each outlet has
 * its own limits, so a slow subscriber fills only its own; the rest of its backlog stays in the database.
 */
export class Outlet {
  /** The database may have due deliveries. */
  due = false;
  /** It has more than we have room for, so new events must queue behind them. */
  behind = false;

  private queue: Claim[] = [];
  private held = 0;
  private heldBytes = 0;
  private sending = 0;
  private inFlight = 0;
  private pausedUntil = 0;
  private open = true;
  private willPump = false;
  private turn: NodeJS.Timeout | undefined;
  private readonly pace = new Pace();

  constructor(
    public subscription: Subscription,
    private readonly courier: Courier,
  ) {}

  /** Nothing is claimed, reserved, or being handed back. */
  get idle(): boolean {
    return this.held === 0;
  }

  /** It is sending fast, and still has more than enough to send. */
  get crowded(): boolean {
    const ahead = this.pace.lookahead(performance.now());
    return ahead > FAST_LOOKAHEAD && (this.behind || this.queue.length > ahead / 4);
  }

  /** Makes room for a delivery that ingest will store as claimed. */
  reserve(size: number): boolean {
    if (this.behind || !this.flowing()) return false;
    const { count, bytes } = this.room();
    this.behind = count < 1 || (bytes < size && !this.idle);
    if (!this.behind) this.charge(1, size);
    return !this.behind;
  }

  unreserve(size: number): void {
    this.charge(-1, size);
  }

  /** What to claim from the database now, if anything. A claim costs less when it is large. */
  demand(): Demand | undefined {
    if (!this.flowing()) this.due = false;
    if (!this.due) return undefined;
    const { count, bytes } = this.room();
    if (count < 1 || this.queue.length > count) return undefined;
    return { subscription: this.subscription, count, bytes };
  }

  take(claim: Claim): void {
    this.charge(1, claim.payload.length);
    this.courier.leases.hold(claim);
    this.queue.push(claim);
    this.pumpSoon();
  }

  /** The subscription as it is now, or undefined when it is deleted or the service stops. */
  update(subscription: Subscription | undefined): void {
    this.open = subscription !== undefined;
    this.subscription = subscription ?? this.subscription;
    clearTimeout(this.turn);
    this.turn = undefined;
    this.pump();
  }

  /**
   * After the rest of this turn of the event loop: publishers get their answers first, and
   * requests that go out in one burst wake the subscriber once.
   */
  private pumpSoon(): void {
    if (this.willPump || (this.queue.length === 0 && !this.due)) return;
    this.willPump = true;
    setImmediate(() => {
      this.willPump = false;
      this.pump();
    });
  }

  /** Starts as many attempts as the limits allow. */
  private pump(): void {
    if (!this.flowing()) {
      const mayProbe = this.sendable();
      this.handBack(this.queue.filter(({ probe }) => !(probe && mayProbe)));
      this.queue = this.queue.filter(({ probe }) => probe && mayProbe);
    }
    const { concurrency } = this.subscription;
    const doubtful: Claim[] = [];
    while (this.sending < concurrency && this.inFlight < concurrency * IN_FLIGHT_FACTOR) {
      if (this.queue.length === 0 || !this.takeTurn()) break;
      const claim = this.queue.shift();
      if (claim && isSafeToSend(claim.lease)) void this.attempt(claim);
      else if (claim) doubtful.push(claim);
    }
    this.handBack(doubtful);
    if (this.due) this.courier.hungry(this);
  }

  private async attempt(claim: Claim): Promise<void> {
    this.sending++;
    this.inFlight++;
    const outcome = await this.courier.send(claim, this.subscription);

    if (!outcome) {
      this.pausedUntil = performance.now() + LOGIN_PAUSE_MS;
      this.handBack([claim]);
      this.sending--;
    } else if (outcome.failure) {
      // A failure keeps its slot until the breaker has seen it.
      await this.courier.record(outcome, true);
      this.finish(claim);
      this.sending--;
    } else {
      // The record is in a hurry when other deliveries wait for it, or soon will.
      const halfFull = 2 * this.inFlight > this.subscription.concurrency * (IN_FLIGHT_FACTOR + 1);
      const hurry = claim.ordered || claim.probe || halfFull;
      const recorded = this.courier.record(outcome, hurry);
      this.pace.noteDelivered(outcome.endedAt);
      this.sending--;
      this.pumpSoon();
      await recorded;
      this.finish(claim);
    }
    this.inFlight--;
    this.pumpSoon();
  }

  private sendable(): boolean {
    const { state, mode } = this.subscription;
    return (
      this.open && state === 'active' && mode === 'push' && performance.now() >= this.pausedUntil
    );
  }

  private flowing(): boolean {
    return this.sendable() && !this.subscription.circuitOpen;
  }

  private room(): { count: number; bytes: number } {
    const { concurrency, rateLimit, tenant } = this.subscription;
    const ahead = Math.min(
      concurrency + this.pace.lookahead(performance.now()),
      rateLimit ?? Infinity,
    );
    const window = Math.min(concurrency + Math.ceil(ahead), MOST_HELD);
    const bytes = Math.floor(this.courier.budget.room(tenant.pk, this.heldBytes));
    const count = Math.min(window - this.held, Math.floor(bytes / OVERHEAD_BYTES));
    if (!this.idle || !this.courier.budget.allowsOneMore) return { count, bytes };
    return { count: Math.max(count, 1), bytes: Math.max(bytes, 1) };
  }

  private takeTurn(): boolean {
    const { rateLimit } = this.subscription;
    const waitMs = rateLimit === null ? 0 : this.pace.waitForTurn(rateLimit, performance.now());
    if (waitMs === 0) return true;
    this.turn ??= setTimeout(() => {
      this.turn = undefined;
      this.pump();
    }, waitMs);
    return false;
  }

  private handBack(claims: Claim[]): void {
    if (claims.length === 0) return;
    void this.courier.leases.release(claims).then(() => {
      for (const claim of claims) this.finish(claim);
    });
  }

  private finish(claim: Claim): void {
    this.courier.leases.forget(claim);
    this.charge(-1, claim.payload.length);
  }

  private charge(count: 1 | -1, size: number): void {
    const bytes = count * (size + OVERHEAD_BYTES);
    this.held += count;
    this.heldBytes += bytes;
    this.courier.budget.charge(this.subscription.tenant.pk, bytes);
  }
}
