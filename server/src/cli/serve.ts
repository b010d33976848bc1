import { setTimeout as sleep } from 'node:timers/promises';
import type { Command } from 'commander';
import { watchForStop } from './stop-signal';

/** A start that hangs has accepted nothing, so a stop need not wait for it for ever. */
const START_GRACE_MS = 20_000;

export function addServe(program: Command): void {
  program.command('serve').description('run the service until Ctrl-C or SIGTERM').action(serve);
}

async function serve(): Promise<void> {
  const { requested } = watchForStop();
  // eslint-disable-next-line @typescript-eslint/no-require-imports
  const { startService } = require('../service') as typeof import('../service');
  const abandoned = requested.then(() => sleep(START_GRACE_MS, undefined, { ref: false }));
  const service = await Promise.race([startService(), abandoned]);
  if (!service) process.exit(0);
  await requested;
  await service.stop();
}
