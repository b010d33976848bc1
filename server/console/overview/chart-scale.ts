import { localClock, localDay } from '../lib/format';

const COMPACT = new Intl.NumberFormat('en', { notation: 'compact' });

/** Round values from 0 to the first that is no less than `highest`: five at most. */
export function valueTicks(highest: number): { value: number; label: string }[] {
  const least = Math.max(highest, 4) / 4;
  const power = 10 ** Math.floor(Math.log10(least));
  const step = power * ([1, 2, 5].find((factor) => factor * power >= least) ?? 10);
  const length = Math.ceil((least * 4) / step) + 1;
  return Array.from({ length }, (_, index) => index * step).map((value) => ({
    value,
    label: COMPACT.format(value),
  }));
}

/** How many bars lie between two time labels, so that at most `room` labels are drawn. */
export function labelStride(bars: number, room: number): number {
  return [1, 2, 3, 5, 6, 10, 12, 15, 20, 30, 60].find((stride) => bars / stride <= room) ?? bars;
}

/** As much of a time as tells the bars of this series apart. */
export function timeLabel(at: string, stepMs: number, bars: number): string {
  const date = new Date(at);
  const clock = localClock(date);
  if (stepMs * bars <= 2 * 86_400_000) return clock.slice(0, 5);
  return `${localDay(date).slice(5)} ${clock.slice(0, 5)}`;
}
