type Stop = () => Promise<void>;

const started: Stop[] = [];

/** Has `stop` run when the test file ends, and returns a version that may be called earlier too. */
export function stopLater(stop: Stop): Stop {
  let stopping: Promise<void> | undefined;
  const stopOnce = (): Promise<void> => (stopping ??= stop());
  started.push(stopOnce);
  return stopOnce;
}

/** Stops all but the first `keep` things, newest first. */
export async function stopStarted(keep = 0): Promise<void> {
  const failures: unknown[] = [];
  for (const stop of started.splice(keep).reverse()) {
    await stop().catch((error: unknown) => failures.push(error));
  }
  if (failures.length > 0) throw failures[0];
}

export function countStarted(): number {
  return started.length;
}
