import { setTimeout as sleep } from 'node:timers/promises';

/** Repeats `assertion` until it stops throwing, and gives its result, or at last its error. */
export async function eventually<T>(
  assertion: () => T | Promise<T>,
  { timeout = 30_000 }: { timeout?: number } = {},
): Promise<T> {
  const deadline = performance.now() + timeout;
  for (let pause = 5; ; pause = Math.min(pause * 1.5, 200)) {
    try {
      return await assertion();
    } catch (error) {
      if (performance.now() > deadline) throw error;
    }
    await sleep(pause);
  }
}
