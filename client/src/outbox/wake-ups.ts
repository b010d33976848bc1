import type { OutboxDatabase } from './database';
import { CHANNEL } from './table';

/** Polling finds what a notification missed, such as the rows of a relay that died. */
const POLL_MS = 1000;
const POLL_BEHIND_POOLER_MS = 50;

/** Tells a relay when to look at the outbox again. */
export class WakeUps {
  private notified = false;
  private wake: (() => void) | undefined;

  private constructor(private readonly pollMs: number) {}

  /** A pooler hands its connections round, so there a LISTEN would be heard by somebody else. */
  static async listen(database: OutboxDatabase): Promise<WakeUps> {
    const [row] = await database.query<{ pid: number }>('select pg_backend_pid() as pid');
    // A pooler makes up the process id that it gives its client. pg does not declare this field.
    const { processID } = database.client as { processID?: number };
    if (row?.pid !== processID) return new WakeUps(POLL_BEHIND_POOLER_MS);

    const wakeUps = new WakeUps(POLL_MS);
    database.client.on('notification', () => {
      wakeUps.notified = true;
      wakeUps.wake?.();
    });
    await database.query(`listen ${CHANNEL}`);
    return wakeUps;
  }

  /** Resolves at once if a commit was announced since the last call. */
  async next(signal: AbortSignal): Promise<void> {
    if (!this.notified && !signal.aborted) {
      await new Promise<void>((resolve) => {
        const wake = (): void => {
          clearTimeout(timer);
          signal.removeEventListener('abort', wake);
          resolve();
        };
        const timer = setTimeout(wake, this.pollMs);
        signal.addEventListener('abort', wake);
        this.wake = wake;
      });
    }
    this.notified = false;
  }
}
