/** What is known of one password in one tenant. */
export interface LoginRecord {
  /** The tries since the last success that mod-login may have counted against the user. */
  failures: number;
  /** Since the last of those tries. */
  elapsedMs: number;
  /** Whether FOLIO has ever accepted this password. */
  accepted: boolean;
  /** FOLIO's last refusal of it, unless it has been accepted since. */
  refusal: string | null;
}

export type LoginOccasion = 'enable' | 'delivery';

const MINUTE = 60_000;
const HOUR = 60 * MINUTE;
const SHORT_PAUSES_MS = [5000, MINUTE];
const FIRST_LONG_PAUSE_MS = 15 * MINUTE;
const LATER_LONG_PAUSE_MS = 45 * MINUTE;

/**
 * How long a password must still wait before it is tried. mod-login blocks a user at the fifth
 * failure, and starts counting anew after a pause of over ten minutes. So at most three tries come
 * close together. The later, longer pause is for installations that have raised those ten minutes.
 */
export function loginWaitMs(record: LoginRecord, occasion: LoginOccasion): number {
  const { failures, elapsedMs } = record;
  if (failures === 0) return 0;
  const shortPauses = shortPausesOf(record, occasion);
  const shortPause = shortPauses[failures - 1];
  if (shortPause !== undefined) return Math.max(0, shortPause - elapsedMs);

  const pause = failures > SHORT_PAUSES_MS.length + 1 ? LATER_LONG_PAUSE_MS : FIRST_LONG_PAUSE_MS;
  // mod-login drops whole hours from a pause, so 65 minutes count as 5. The last minute of an hour
  // is avoided too, because by mod-login's clock the next hour may have begun.
  const countedMs = ((elapsedMs + MINUTE) % HOUR) - MINUTE;
  return Math.max(0, pause - countedMs);
}

function shortPausesOf({ accepted, refusal }: LoginRecord, occasion: LoginOccasion): number[] {
  // mod-login also refuses a right password when it cannot reach mod-users. So a password is taken
  // for wrong only if it has never worked. Its second try is kept for an enable, by which the
  // operator says that FOLIO has been given this password.
  if (refusal !== null && !accepted) return occasion === 'enable' ? [0] : [];
  return occasion === 'enable' ? SHORT_PAUSES_MS.map(() => 0) : SHORT_PAUSES_MS;
}
