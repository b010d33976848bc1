import type { Metrics } from '../platform/runtime/metrics';

/** One consumer's share of the lag gauge. */
export class Lag {
  private readonly partitions = new Map<number, { next: number; end: number }>();
  private share = 0;

  constructor(private readonly gauge: Metrics['kafkaLag']) {}

  /** `next` is the first offset that is not ingested, and `end` the first that does not exist. */
  set(partition: number, next: number, end: number): void {
    this.partitions.set(partition, { next, end });
    this.publish();
  }

  /** Moves the end of those partitions that this consumer reads. */
  extend(ends: readonly { partition: number; offset: string }[]): void {
    for (const { partition, offset } of ends) {
      const known = this.partitions.get(partition);
      if (known) known.end = Number(offset);
    }
    this.publish();
  }

  clear(): void {
    this.partitions.clear();
    this.publish();
  }

  private publish(): void {
    let share = 0;
    for (const { next, end } of this.partitions.values()) share += Math.max(0, end - next);
    if (share !== this.share) this.gauge.inc(share - this.share);
    this.share = share;
  }
}
