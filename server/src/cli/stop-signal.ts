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
  const request = (): void => controller.abort();
  for (const name of ['SIGINT', 'SIGTERM', 'SIGHUP']) process.on(name, request);
  if (
    process.env.npm_lifecycle_event === 'npx' &&
    /^['"]?postrider\b/.test(process.env.npm_lifecycle_script ?? '')
  ) {
    whenOrphaned(request);
  }
  return { signal: controller.signal, requested: once(controller.signal, 'abort') };
}

/** npx runs us under a shell and passes SIGTERM to that shell, which dies without passing it on. */
function whenOrphaned(act: () => void): void {
  const parent = process.ppid;
  setInterval(() => {
    if (process.ppid !== parent) act();
  }, 500).unref();
}
