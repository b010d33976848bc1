import { spawnSync } from 'node:child_process';
import { readFileSync, rmSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { errorCode, StartError } from '../errors';
import type { Logger } from '../runtime/logger';

const PID_FILE = 'postmaster.pid';
const MARK = 'postrider-';
const STOP_LIMIT_MS = 120_000;

/**
 * A name for the postmaster's command line, by which we recognise it. It stays the same if the
 * folder is moved, and differs for a copy.
 */
export function clusterName(folder: string): string {
  const { dev, ino } = statSync(folder, { bigint: true });
  return `${MARK}${dev.toString()}-${ino.toString()}-cluster`;
}

export function readPidFile(folder: string): { pid: number; ready: boolean } | undefined {
  try {
    const lines = readFileSync(join(folder, PID_FILE), 'utf8').split('\n');
    return { pid: Number(lines[0]), ready: lines[7]?.trim() === 'ready' };
  } catch (error) {
    if (errorCode(error) === 'ENOENT') return undefined;
    throw error;
  }
}

/**
 * Cleans up after a crash. A postmaster that outlived its service is shut down cleanly, so that the
 * next one is our child and has the current parameters.
 */
export async function stopSurvivor(folder: string, logger: Logger): Promise<void> {
  const pid = readPidFile(folder)?.pid;
  if (pid === undefined) return;
  const name = clusterName(folder);
  const command = commandLine(pid);
  if (command.includes(name)) {
    logger.info('Taking over the embedded PostgreSQL that an earlier run left behind', { pid });
    interrupt(pid);
    const deadline = performance.now() + STOP_LIMIT_MS;
    while (commandLine(pid).includes(name)) {
      if (performance.now() > deadline) {
        throw new StartError(`The PostgreSQL of an earlier run (process ${pid}) does not stop`);
      }
      await sleep(20);
    }
  } else if (/^(\S*\/)?postgres( |$)/.test(command) && !command.includes(MARK)) {
    // Somebody may have started it on this cluster by hand. PostgreSQL's own check decides.
    return;
  }
  // PostgreSQL would mistake a zombie, or another process that now has this id, for a running
  // postmaster.
  rmSync(join(folder, PID_FILE), { force: true });
}

function interrupt(pid: number): void {
  try {
    process.kill(pid, 'SIGINT');
  } catch (error) {
    if (errorCode(error) !== 'ESRCH') throw error;
  }
}

/** Empty for a process that has ended. */
function commandLine(pid: number): string {
  if (process.platform !== 'linux') {
    return spawnSync('/bin/ps', ['-ww', '-o', 'args=', '-p', String(pid)])
      .stdout.toString()
      .trim();
  }
  try {
    return readFileSync(`/proc/${pid}/cmdline`, 'utf8').replaceAll('\0', ' ');
  } catch {
    return '';
  }
}
