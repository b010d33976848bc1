import type { EachBatchPayload } from 'kafkajs';
import { HEARTBEAT_MS } from './group-settings';

const LONGEST_DELAY_MS = 1.5 * HEARTBEAT_MS;

/**
 * Decides when a member commits what it has ingested. A late or failed commit costs only a second
 * reading, so nothing waits for one. But the next fetch waits for a heartbeat, and a heartbeat for
 * a commit that is ahead of it on their connection: so a commit goes just after a heartbeat.
 */
export class Commits {
  private fetched: EachBatchPayload | undefined;
  private due: NodeJS.Timeout | undefined;
  private abandoned = false;

  /** Notes that the batch is ingested up to and including `offset`. */
  resolve(fetched: EachBatchPayload, offset: number): void {
    fetched.resolveOffset(String(offset));
    this.fetched = fetched;
    // For a topic that falls quiet, whose next heartbeat is a whole fetch away.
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

  /** For a member that has failed: its offsets may be those of a topic that has been replaced. */
  abandon(): void {
    this.abandoned = true;
  }
}
