import { setTimeout as sleep } from 'node:timers/promises';

const SAMPLE_MS = 100;
const SATURATED = 0.6;
const MOST_MS_PER_EVENT = 0.25;
const STEP_MS = 2;

/**
 * Slows ingest while this process is short of CPU, so that deliveries go first. Otherwise accepting
 * would use all the CPU, and each delivery would cost an extra write and read to come back from the
 * backlog. With CPU to spare nothing waits, so a slow subscriber never slows the publishers.
 */
export class IngestThrottle {
  private sample = performance.eventLoopUtilization();
  private saturated = false;

  /** Waits, briefly, for as long as a send queue that the batch has fed is backed up. */
  async waitWhile(backedUp: () => boolean, events: number): Promise<void> {
    const since = performance.eventLoopUtilization(this.sample);
    if (since.active + since.idle > SAMPLE_MS) {
      this.sample = performance.eventLoopUtilization();
      this.saturated = since.utilization > SATURATED;
    }
    const until = performance.now() + events * MOST_MS_PER_EVENT;
    while (this.saturated && performance.now() + STEP_MS < until && backedUp())
      await sleep(STEP_MS);
  }
}
