const LOOKAHEAD_MS = 250;

/** How fast one subscription's deliveries have been going, and how fast they may. */
export class Pace {
  private recent = 0;
  private countedAt = 0;
  private nextStartAt = 0;

  noteDelivered(now: number): void {
    this.recent = this.lookahead(now) + 1;
    this.countedAt = now;
  }

  /** About how many it will take in the next quarter of a second: a count that fades. */
  lookahead(now: number): number {
    return this.recent * Math.exp((this.countedAt - now) / LOOKAHEAD_MS);
  }

  /** Takes a turn under the rate limit and gives 0, or gives the time until the next turn. */
  waitForTurn(perSecond: number, now: number): number {
    if (now < this.nextStartAt) return this.nextStartAt - now;
    // Timers fire late. Making up for a few milliseconds keeps a high limit reachable.
    const from = now - this.nextStartAt < 10 ? this.nextStartAt : now;
    this.nextStartAt = from + 1000 / perSecond;
    return 0;
  }
}
