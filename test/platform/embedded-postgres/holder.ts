// A process that holds an embedded PostgreSQL, for the tests that kill or interrupt one.
import { existsSync, readdirSync } from 'node:fs';
import { join } from 'node:path';
import { parseArgs } from 'node:util';
import { startEmbeddedPostgres } from '../../../server/src/platform/embedded-postgres';
import { createLogger } from '../../../server/src/platform/runtime/logger';

async function hold(): Promise<void> {
  const { values, positionals } = parseArgs({
    allowPositionals: true,
    options: { uid: { type: 'string' }, 'die-in-initdb': { type: 'boolean' } },
  });
  const [dataDir = ''] = positionals;
  if (values.uid) process.setuid?.(Number(values.uid));
  if (values['die-in-initdb']) setInterval(dieIfBegun, 1, dataDir);
  const logger = createLogger({ LOG_LEVEL: 'error', LOG_FORMAT: 'json' }, process.stderr);
  const { connection } = await startEmbeddedPostgres({ dataDir, logger });
  process.on('SIGINT', () => console.log('interrupted'));
  process.stdin.on('end', () => process.exit(0)).resume();
  console.log(JSON.stringify(connection));
}

/** Watched from inside, because a test that watched from outside could look too late. */
function dieIfBegun(dataDir: string): void {
  const begun = readdirSync(dataDir).some((name) => existsSync(join(dataDir, name, 'files/base')));
  if (begun) process.kill(process.pid, 'SIGKILL');
}

hold().catch((error: Error) => {
  console.log(error.message);
  process.exit(1);
});
