import { setTimeout as sleep } from 'node:timers/promises';
import { now } from './protocol';

/**
 * Calls `send` so many times a second for as long as there is `more`. It does not wait for each
 * answer, so a slow one cannot hide the events that would have met it.
 */
export async function pace(
  perSecond: number,
  more: () => boolean,
  send: () => Promise<unknown>,
): Promise<void> {
  const startedAt = now();
  const requests: Promise<unknown>[] = [];
  while (more()) {
    requests.push(send());
    await sleep(Math.max(0, startedAt + (requests.length * 1000) / perSecond - now()));
  }
  await Promise.all(requests);
}
