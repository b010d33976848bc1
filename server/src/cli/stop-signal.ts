import { once } from 'node:events';

export interface StopSignal {
  signal: AbortSignal;
  /** Resolves when `signal` aborts. */
  requested: Promise<unknown>;
}

/**
 * Turns Ctrl-C, SIGTERM and a closed terminal into a request to stop. The listeners stay for good:
 * under npm one Ctrl-C arrives twice, and the second must not cut the clean stop short.
 */
export function watchForStop(): StopSignal {
  const controller = new AbortController();
  for (const name of ['SIGINT', 'SIGTERM', 'SIGHUP']) process.on(name, () => controller.abort());
  return { signal: controller.signal, requested: once(controller.signal, 'abort') };
}
