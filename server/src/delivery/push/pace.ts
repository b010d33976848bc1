const LOOKAHEAD_MS = 250;

/** Measures how fast one subscription's deliveries are going, and applies its rate limit. */
export class Pace {
  private recent = 0;
  private countedAt = 0;
  private nextStartAt = 0;

  noteDelivered(count: number, now: number): void {
    this.recent = this.lookahead(now) + count;
    this.countedAt = now;
  }

  /**
   * About how many deliveries the subscriber will take in the next quarter of a second, from a
   * count that decays exponentially.
   */
  lookahead(now: number): number {
    return this.recent * Math.exp((this.countedAt - now) / LOOKAHEAD_MS);
  }

  /**
   * Gives 0 if the rate limit allows a request now, and counts that request. Otherwise gives the
   * milliseconds to wait.
   */
  waitForTurn(perSecond: number, now: number): number {
    if (now < this.nextStartAt) return this.nextStartAt - now;
    // Timers fire late. Making up for a few milliseconds keeps a high limit reachable.
    const from = now - this.nextStartAt < 10 ? this.nextStartAt : now;
    this.nextStartAt = from + 1000 / perSecond;
    return 0;
  }
}
