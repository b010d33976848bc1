import { crc32 } from 'node:zlib';
import type { CommittedOffset, FetchedRecord } from '../client/kafkajs';

/** Enough of a record to know it again. */
interface Mark {
  offset: number;
  checksum: number;
  leaderEpoch: number;
}

/**
 * How far a partition has been read. An offset alone does not say: a log that was cut back, by a
 * lost disk or an unclean election, uses its offsets again. So the last record that was read is
 * remembered and committed too, and whenever the log may have changed, it is fetched and compared.
 */
export class Position {
  /** The first offset that is not stored. Negative until the partition's start has been asked for. */
  next: number;
  private last: Mark | undefined;
  private trusted = false;
  private committed: Pick<CommittedOffset, 'offset' | 'metadata'>;

  constructor(
    readonly partition: number,
    saved?: Pick<CommittedOffset, 'offset' | 'metadata'>,
  ) {
    this.next = Number(saved?.offset ?? -1);
    this.last = parseMark(saved?.metadata, this.next);
    this.committed = this.toCommit();
  }

  get committedOffset(): number {
    return Number(this.committed.offset);
  }

  /** The offset to fetch from: that of the last record, while it has to be compared. */
  get fetchOffset(): number {
    return this.last && !this.trusted ? this.last.offset : this.next;
  }

  /** Has the next fetch compare the last record. */
  doubt(): void {
    this.trusted = false;
  }

  /** For when Kafka has deleted the last record. It is kept in mind: a log that is cut back has its offset again. */
  trust(): void {
    this.trusted = true;
  }

  /** Whether the records that were fetched from `fetchOffset` continue the log that was read so far. */
  check(records: readonly FetchedRecord[]): 'continues' | 'unsure' | 'cut back' {
    const { last, fetchOffset } = this;
    const first = records.find(({ offset }) => Number(offset) >= fetchOffset);
    if (!last || !first) return 'continues';
    if (this.trusted) {
      // Every election raises the epoch, even one that came and went between two fetches.
      const { partitionLeaderEpoch } = first.batchContext;
      this.trusted = partitionLeaderEpoch === last.leaderEpoch;
      last.leaderEpoch = partitionLeaderEpoch;
      return this.trusted ? 'continues' : 'unsure';
    }
    // If the last record is missing from a log that goes on behind it, compaction has removed it.
    if (Number(first.offset) === last.offset && checksumOf(first) !== last.checksum)
      return 'cut back';
    this.trusted = true;
    return 'continues';
  }

  /** Notes that everything up to and including this record is stored. */
  pass(record: FetchedRecord): void {
    const offset = Number(record.offset);
    const leaderEpoch = record.batchContext.partitionLeaderEpoch;
    this.last = { offset, checksum: checksumOf(record), leaderEpoch };
    this.next = offset + 1;
    this.trusted = true;
  }

  /** Goes to an offset with no record before it that could be compared. */
  moveTo(offset: number): void {
    this.next = offset;
    this.last = undefined;
  }

  /** What there is to commit, with the call that notes its success. */
  uncommitted(): { offset: CommittedOffset; done: () => void } | undefined {
    const { committed } = this;
    const offset = this.toCommit();
    const same = offset.offset === committed.offset && offset.metadata === committed.metadata;
    return same || this.next < 0 ? undefined : { offset, done: () => (this.committed = offset) };
  }

  private toCommit(): CommittedOffset {
    const { partition, next, last } = this;
    const metadata = last ? `last=${last.offset},${last.checksum},${last.leaderEpoch}` : null;
    return { partition, offset: String(next), metadata };
  }
}

/** An offset that an operator or an earlier release committed has no mark, and is taken on trust. */
function parseMark(metadata: string | null | undefined, next: number): Mark | undefined {
  const match = /^last=(\d+),(\d+),(-?\d+)$/.exec(metadata ?? '');
  if (!match || Number(match[1]) >= next) return undefined;
  return { offset: Number(match[1]), checksum: Number(match[2]), leaderEpoch: Number(match[3]) };
}

function checksumOf({ timestamp, key, value }: FetchedRecord): number {
  return crc32(value ?? '', crc32(key ?? '', crc32(timestamp)));
}
