type Stop = () => Promise<unknown>;

// Jest loads the setup and the teardown apart, and documents globalThis as what they share.
const shared = globalThis as { runServers?: Stop[] };

export function stopWithRun(stop: Stop): void {
  (shared.runServers ??= []).push(stop);
}

export async function stopRunServers(): Promise<void> {
  for (const stop of (shared.runServers ?? []).splice(0).reverse()) await stop();
}
