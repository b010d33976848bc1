import { spawn, type ChildProcess } from 'node:child_process';
import { closeSync, openSync } from 'node:fs';
import { join } from 'node:path';

const PROGRAM = join(__dirname, '../../dist/server/src/cli/main.js');

// The pipe on standard input closes when the run ends, even by kill -9. The watcher then kills its
// own process group, which holds only itself and the command, frozen or not.
const WATCHED = 'exec 3<&0; (read _ <&3; kill -9 0) >/dev/null 2>&1 & exec "$0" "$@"';

/** Runs a command of the built `postrider`, which ends with this process at the latest. */
export function spawnWatched(
  args: string[],
  env: Record<string, string>,
  logFile: string,
  program = PROGRAM,
): ChildProcess {
  const log = openSync(logFile, 'w');
  const child = spawn('/bin/sh', ['-c', WATCHED, process.execPath, program, ...args], {
    env,
    stdio: ['pipe', log, log],
    detached: true,
  });
  closeSync(log);
  return child;
}
