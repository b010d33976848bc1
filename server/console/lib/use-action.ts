import { useState } from 'preact/hooks';
import { asError } from './api';

export interface Action {
  busy: boolean;
  error: Error | undefined;
  /** Does nothing while busy, so a second click sends nothing twice. */
  run: (work: () => Promise<void>) => void;
}

export function useAction(): Action {
  const [busy, setBusy] = useState(false);
  const [error, setError] = useState<Error>();
  const run = (work: () => Promise<void>): void => {
    if (busy) return;
    setBusy(true);
    setError(undefined);
    work()
      .catch((thrown: unknown) => setError(asError(thrown)))
      .finally(() => setBusy(false));
  };
  return { busy, error, run };
}
