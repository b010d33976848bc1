const UNITS = { d: 86_400_000, h: 3_600_000, m: 60_000, s: 1000, ms: 1 } as const;
const LONGEST_MS = 36_500 * UNITS.d;

export const DURATION_FORMS = 'a duration such as 500ms, 5s, 2m, 1h or 7d';

/**
 * Milliseconds, or undefined if the text is not a duration. A bare number is refused, because its
 * unit would be a guess.
 */
export function parseDuration(text: string): number | undefined {
  const match = /^(\d{1,13}(?:\.\d{1,6})?) ?([a-z]{1,2})$/.exec(text.trim().toLowerCase());
  const unit = Object.entries(UNITS).find(([name]) => name === match?.[2]);
  if (!match || !unit) return undefined;
  const ms = Math.round(Number(match[1]) * unit[1]);
  return ms <= LONGEST_MS ? ms : undefined;
}

/** The duration in the largest unit that holds it exactly. */
export function formatDuration(ms: number): string {
  const unit = Object.entries(UNITS).find(([, size]) => ms >= size && ms % size === 0);
  return unit ? `${ms / unit[1]}${unit[0]}` : `${ms}ms`;
}
