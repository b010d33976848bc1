import { spawn, type ChildProcess } from 'node:child_process';
import { once } from 'node:events';
import { closeSync, createReadStream, fstatSync, openSync } from 'node:fs';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { setTimeout as sleep } from 'node:timers/promises';
import { errorMessage, StartError } from '../errors';
import type { Logger } from '../runtime/logger';
import { launchIn } from './account';
import type { Cluster } from './cluster';
import { clusterName, readPidFile, stopSurvivor } from './survivor';

export interface PostmasterOptions {
  cluster: Cluster;
  parameters: Record<string, string>;
  logFile: string;
  logger: Logger;
}

/** The children of a killed postmaster hold its shared memory until they notice. */
const CHILDREN_REMAIN = /pre-existing shared memory block/;
const CHILDREN_LIMIT_MS = 30_000;
const RESTART_PAUSE_MS = 1000;

/** PostgreSQL's main process. It is started again whenever it ends without being asked to. */
export class Postmaster {
  private child: ChildProcess | undefined;
  private restarting: Promise<void> | undefined;
  private stopping = false;

  constructor(private readonly options: PostmasterOptions) {}

  async start(): Promise<void> {
    const { cluster, logFile, logger } = this.options;
    const deadline = performance.now() + CHILDREN_LIMIT_MS;
    for (;;) {
      await stopSurvivor(cluster.folder, logger);
      const failure = await this.launch();
      if (failure === undefined) return;
      if (!CHILDREN_REMAIN.test(failure) || performance.now() > deadline) {
        throw new StartError(`The embedded PostgreSQL did not start: ${failure} (see ${logFile})`);
      }
      await sleep(100);
    }
  }

  async stop(): Promise<void> {
    this.stopping = true;
    await this.restarting;
    if (!this.child || !isRunning(this.child)) return;
    this.child.ref();
    this.interrupt();
    await once(this.child, 'exit');
  }

  /** SIGINT is PostgreSQL's fast shutdown: it ends the sessions and writes a checkpoint. */
  private readonly interrupt = (): void => {
    this.child?.kill('SIGINT');
  };

  /** Resolves when connections are accepted, or with the reason why they never will be. */
  private async launch(): Promise<string | undefined> {
    const { cluster, parameters, logFile } = this.options;
    const { dataPath, options } = launchIn(cluster.folder, cluster.account);
    const settings = Object.entries({ ...parameters, cluster_name: clusterName(cluster.folder) });
    const args = ['-D', dataPath, ...settings.map(([name, value]) => `--${name}=${value}`)];

    // A file, because a pipe would break when the service is killed.
    const log = openSync(logFile, 'a', 0o600);
    const logStart = fstatSync(log).size;
    const child = spawn(join(cluster.binaries, 'postgres'), args, {
      ...options,
      stdio: ['ignore', log, log],
    });
    closeSync(log);
    await once(child, 'spawn');
    this.child = child;
    child.unref();
    process.once('exit', this.interrupt);
    child.once('exit', () => process.off('exit', this.interrupt));

    // No time limit: recovery after a crash takes as long as there is WAL to replay.
    while (isRunning(child)) {
      const status = readPidFile(cluster.folder);
      if (status?.ready && status.pid === child.pid) {
        child.once('exit', () => {
          this.restarting = this.restart();
        });
        return undefined;
      }
      await sleep(10);
    }
    return causeIn(await text(createReadStream(logFile, { start: logStart })));
  }

  private async restart(): Promise<void> {
    const { logger, logFile } = this.options;
    if (!this.stopping) logger.error('The embedded PostgreSQL ended; starting it', { logFile });
    while (!this.stopping) {
      try {
        await this.start();
        return;
      } catch (error) {
        logger.error(errorMessage(error));
        await sleep(RESTART_PAUSE_MS);
      }
    }
  }
}

function isRunning(child: ChildProcess): boolean {
  return child.exitCode === null && child.signalCode === null;
}

function causeIn(log: string): string {
  const lines = log.trim().split('\n');
  const causes = lines.filter((line) => /FATAL|PANIC|could not/.test(line));
  const told = causes.length > 0 ? causes.slice(0, 2) : lines.slice(-1);
  return told.map((line) => line.replace(/^.*?[A-Z]+: {2}/, '')).join('; ') || 'it gave no reason';
}
