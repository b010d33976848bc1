import { spawn } from 'node:child_process';

export interface Java {
  pid: number | undefined;
  /** Resolves with the exit code, or null after a signal. */
  exited: Promise<number | null>;
  /** Rejects if the process ends, or takes too long, before it prints the text. */
  printed(text: string): Promise<void>;
  /** The end of what it has printed. */
  output(): string;
  signal(signal: NodeJS.Signals): void;
}

const OUTPUT_KEPT = 16_384;
const START_LIMIT_MS = 180_000;

// The pipe on standard input closes when this process ends, even by kill -9. The watcher then
// kills its own process group, which holds nothing but itself and the JVM.
const WATCHED = 'exec 3<&0; (read _ <&3; kill -9 0) >/dev/null 2>&1 & exec java "$@"';

/** Runs a JVM that cannot outlive this process. */
export function startJava(args: string[]): Java {
  const child = spawn('sh', ['-c', WATCHED, 'java', ...args], { detached: true });
  let output = '';
  let onOutput = (): void => undefined;
  for (const stream of [child.stdout, child.stderr]) {
    stream.setEncoding('utf8').on('data', (text: string) => {
      output = output.slice(-OUTPUT_KEPT) + text;
      onOutput();
    });
  }
  const exited = new Promise<number | null>((resolve) => {
    child.once('close', resolve).once('error', () => resolve(null));
  });

  return {
    pid: child.pid,
    exited,
    output: () => output,
    signal: (signal) => void child.kill(signal),
    printed: (text) =>
      new Promise((resolve, reject) => {
        const fail = (why: string): void => {
          clearTimeout(timer);
          reject(new Error(`Kafka ${why}:\n${output}`));
        };
        const timer = setTimeout(fail, START_LIMIT_MS, 'did not start in time');
        void exited.then(() => fail('ended as it started'));
        onOutput = () => {
          if (!output.includes(text)) return;
          clearTimeout(timer);
          resolve();
        };
        onOutput();
      }),
  };
}
