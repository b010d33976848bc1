import { setTimeout as sleep } from 'node:timers/promises';
import { errorMessage } from '../server/src/platform/errors';

export const PATIENCE_MS = 120_000;

/** Waits until the condition holds. One that throws does not hold yet. */
export async function until(
  awaited: string,
  condition: () => boolean | Promise<boolean>,
  limitMs = PATIENCE_MS,
): Promise<void> {
  const deadline = performance.now() + limitMs;
  for (let pause = 10; ; pause = Math.min(2 * pause, 200)) {
    let cause = '';
    try {
      if (await condition()) return;
    } catch (error) {
      cause = `: ${errorMessage(error)}`;
    }
    if (performance.now() > deadline) {
      throw new Error(`Waited ${limitMs / 1000} s for ${awaited}${cause}`);
    }
    await sleep(pause);
  }
}
