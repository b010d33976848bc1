import type { EachBatchPayload } from 'kafkajs';
import { HEARTBEAT_MS } from './group-settings';

const LONGEST_DELAY_MS = 1.5 * HEARTBEAT_MS;

/**
 * Decides when a member commits the offsets that it has ingested. Nothing waits for a commit: if it
 * is late or fails, records are only read again. But the next fetch waits for a heartbeat, and a
 * heartbeat waits for any commit ahead of it on the same connection. So a commit is sent just after
 * a heartbeat.
 */
export class Commits {
  private fetched: EachBatchPayload | undefined;
  private due: NodeJS.Timeout | undefined;
  private abandoned = false;

  /** Notes that the batch is ingested up to and including `offset`. */
  resolve(fetched: EachBatchPayload, offset: number): void {
    fetched.resolveOffset(String(offset));
    this.fetched = fetched;
    // If no more records come, the next heartbeat follows only after a whole fetch, so a timer
    // commits sooner.
    this.due ??= setTimeout(() => void this.commit(), LONGEST_DELAY_MS).unref();
  }

  noteHeartbeat(): void {
    if (this.due) void this.commit();
  }

  /** Never rejects. */
  async commit(): Promise<void> {
    clearTimeout(this.due);
    this.due = undefined;
    if (this.abandoned || !this.fetched) return;
    const offsets = this.fetched.uncommittedOffsets();
    await this.fetched.commitOffsetsIfNecessary(offsets).catch(() => undefined);
  }

  /**
   * Drops the uncommitted offsets of a member that has failed. They may belong to a topic that was
   * deleted and created again.
   */
  abandon(): void {
    this.abandoned = true;
  }
}
