import type { ReadState } from './read-state';

const UNKNOWN_OFFSET_MS = 30_000;

/** What the monitor has seen of one partition. */
export interface PartitionBacklog {
  start: number;
  end: number;
  /** The group's offset when it was last asked for. Negative if it has none. */
  committed: number;
  /** The first offset that has used less than half of the topic's retention, if records wait. */
  youngFrom: number;
  /** Where the reading stood when records began to wait there, and when that was. */
  stuck?: { at: number; since: number };
}

/** How many records of a topic wait for one consumer group. */
export class Backlog {
  readonly partitions = new Map<number, PartitionBacklog>();

  constructor(private readonly state: ReadState) {}

  noteEnds(partition: number, start: number, end: number): void {
    const known = this.partitions.get(partition) ?? { committed: -1, youngFrom: 0 };
    this.partitions.set(partition, { ...known, start, end });
    this.state.ends.delete(partition);
  }

  /** Called once all offsets of a round are noted, to see which partitions have not moved. */
  noteRound(partitionCount: number): void {
    for (const [partition, known] of this.partitions) {
      const at = this.position(partition);
      // What this instance has read stays known when the partition goes to another, or the group fails.
      known.committed = at;
      const { firstStarts } = this.state;
      if (at >= 0) firstStarts.delete(partition);
      else if (!firstStarts.has(partition)) firstStarts.set(partition, known.start);
      if (partition >= partitionCount) this.partitions.delete(partition);
      else if (this.waitingIn(partition) === 0) known.stuck = undefined;
      else if (known.stuck?.at !== at) known.stuck = { at, since: Date.now() };
    }
  }

  /** Whether only the group's coordinator can tell how far some partition has been read. */
  get needsCommitted(): boolean {
    return [...this.partitions].some(
      ([partition, { committed, end }]) => !this.own(partition) && Math.max(committed, 0) !== end,
    );
  }

  /** In the whole topic, whoever reads it. */
  get waiting(): number {
    return this.sum((partition) => this.waitingIn(partition));
  }

  /** In the partitions that this instance reads. In all, if it cannot join the group. */
  get waitingHere(): number {
    if (!this.state.positions) return this.state.faultOf() ? this.waiting : 0;
    return this.sum((partition) => (this.own(partition) ? this.waitingIn(partition) : 0));
  }

  /** Those that wait and have used more than half of the topic's retention. */
  get ageing(): number {
    return this.sum((partition, { start, youngFrom, stuck }) => {
      const position = this.position(partition);
      // Just after a start the group's offset may not be known yet, and old records are no sign of harm.
      if (position < 0 && Date.now() - (stuck?.since ?? Infinity) < UNKNOWN_OFFSET_MS) return 0;
      return Math.max(0, youngFrom - Math.max(start, position));
    });
  }

  /** Since when records have waited in a partition whose reading has not moved. */
  get stuckSince(): number | undefined {
    const times = [...this.partitions].flatMap(([partition, { stuck }]) =>
      stuck?.at === this.position(partition) ? [stuck.since] : [],
    );
    return times.length > 0 ? Math.min(...times) : undefined;
  }

  waitingIn(partition: number): number {
    const known = this.partitions.get(partition);
    const end = this.state.ends.get(partition) ?? known?.end ?? 0;
    return Math.max(0, end - Math.max(known?.start ?? 0, this.position(partition)));
  }

  private own(partition: number): { next: number } | undefined {
    return this.state.positions?.find((one) => one.partition === partition);
  }

  private position(partition: number): number {
    return this.own(partition)?.next ?? this.partitions.get(partition)?.committed ?? -1;
  }

  private sum(count: (partition: number, known: PartitionBacklog) => number): number {
    let sum = 0;
    for (const [partition, known] of this.partitions) sum += count(partition, known);
    return sum;
  }
}
