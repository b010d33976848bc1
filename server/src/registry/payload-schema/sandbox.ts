import { fork, type ChildProcess } from 'node:child_process';
import { once } from 'node:events';
import { extname, join } from 'node:path';
import { errorMessage, Unavailable } from '../../platform/errors';
import { Usage } from '../../platform/runtime/usage';
import type { Job, Verdict } from './sandbox-process';

interface Waiting {
  job: Job;
  since: number;
  resolve: (verdict: Verdict) => void;
  reject: (error: unknown) => void;
}

const HEAP_MB = 128;
const IDLE_MS = 60_000;
const MAX_WAIT_MS = 15_000;
const MAX_WAITING_CHARACTERS = 64 * 1024 * 1024;
const BUSY = 'Too many payloads are waiting to be checked against their schemas';

/**
 * Runs users' schemas in a process that is started when needed. A worker thread would not do: it
 * shares the service's heap limit, and can take the service with it when memory runs out.
 */
export class Sandbox {
  /** Owners take turns, so one with slow schemas delays another by one job however many it has waiting. */
  private readonly queues = new Map<string, Waiting[]>();
  private readonly characters = new Usage<string>();
  private child: ChildProcess | undefined;
  private idle: NodeJS.Timeout | undefined;
  private closed = false;

  run(job: Job, owner = job.schemaText): Promise<Verdict> {
    // An owner may have as much waiting as is still free, which leaves room for the others.
    if (this.characters.of(owner) > MAX_WAITING_CHARACTERS - this.characters.total) {
      return Promise.reject(new Unavailable(BUSY));
    }
    return new Promise((resolve, reject) => {
      const working = this.queues.size > 0;
      const queue = this.queues.get(owner) ?? [];
      queue.push({ job, since: performance.now(), resolve, reject });
      this.queues.set(owner, queue);
      this.characters.add(owner, job.payload.length);
      if (!working) void this.work();
    });
  }

  async close(): Promise<void> {
    this.closed = true;
    clearTimeout(this.idle);
    const { child } = this;
    if (child?.kill('SIGKILL')) await once(child, 'exit');
  }

  private async work(): Promise<void> {
    clearTimeout(this.idle);
    // A Map's iterator also visits what is added meanwhile.
    for (const [owner, queue] of this.queues) {
      const next = queue.shift();
      if (next) {
        await this.serve(next).then(next.resolve, next.reject);
        this.characters.add(owner, -next.job.payload.length);
      }
      this.queues.delete(owner);
      if (queue.length > 0) this.queues.set(owner, queue);
    }
    this.idle = setTimeout(() => {
      this.child?.kill('SIGKILL');
      this.child = undefined;
    }, IDLE_MS).unref();
  }

  private async serve({ job, since }: Waiting): Promise<Verdict> {
    if (this.closed) throw new Unavailable('The service is stopping');
    if (performance.now() - since > MAX_WAIT_MS) throw new Unavailable(BUSY);
    const child = (this.child ??= this.start());
    return new Promise<Verdict>((resolve, reject) => {
      const settle = (verdict: Verdict | Error): void => {
        child.off('message', settle).off('error', settle).off('exit', onExit);
        if (!(verdict instanceof Error)) resolve(verdict);
        else reject(new Unavailable(`The schema could not be run: ${errorMessage(verdict)}`));
      };
      // V8 aborts when its heap is full.
      const onExit = (code: number | null, signal: string | null): void =>
        settle(
          signal === 'SIGABRT' || signal === 'SIGTRAP' || code === 134
            ? { failure: `it needs more than ${HEAP_MB} MB of memory` }
            : new Error(`its process ended with ${signal ?? String(code)}`),
        );
      child.on('message', settle).on('error', settle).on('exit', onExit);
      if (child.connected) child.send(job);
    });
  }

  private start(): ChildProcess {
    const extension = extname(__filename);
    const loader = extension === '.ts' ? ['--require', require.resolve('tsx/cjs')] : [];
    const child = fork(join(__dirname, `sandbox-process${extension}`), {
      execArgv: [...loader, `--max-old-space-size=${HEAP_MB}`],
      // It needs none of the service's secrets.
      env: {},
      stdio: ['ignore', 'ignore', 'ignore', 'ipc'],
      serialization: 'advanced',
    });
    const forget = (): void => {
      if (this.child === child) this.child = undefined;
    };
    return child.on('exit', forget).on('error', forget);
  }
}
