import { spawn } from 'node:child_process';
import { join } from 'node:path';
import { eventually, PROJECT_ROOT, stopLater } from '../support';

export interface RunOptions {
  cwd?: string;
  env?: Record<string, string | undefined>;
  /** Standard input stays open if this is absent. */
  input?: string | Buffer;
}

/** A program that is stopped when the test file ends. */
export function start(command: string, args: string[], { cwd, env, input }: RunOptions = {}) {
  const child = spawn(command, args, {
    cwd: cwd ?? PROJECT_ROOT,
    env: { PATH: process.env.PATH, ...env },
  });
  const output = { stdout: '', stderr: '' };
  child.stdout.setEncoding('utf8').on('data', (text) => (output.stdout += text));
  child.stderr.setEncoding('utf8').on('data', (text) => (output.stderr += text));
  child.stdin.on('error', () => undefined);
  if (input !== undefined) child.stdin.end(input);
  const exited = new Promise<typeof output & { code: number | null }>((resolve, reject) => {
    child.once('error', reject).once('close', (code) => resolve({ ...output, code }));
  });
  stopLater(async () => {
    child.kill('SIGTERM');
    const lastResort = setTimeout(() => child.kill('SIGKILL'), 30_000);
    await exited.finally(() => clearTimeout(lastResort));
  });
  /** Waits until either stream has printed a match, and gives it. */
  const printed = (pattern: RegExp) =>
    eventually(
      () => {
        const all = `${output.stdout}\n${output.stderr}`;
        expect(all).toMatch(pattern);
        return pattern.exec(all)!;
      },
      { timeout: 50_000 },
    );
  return { child, output, exited, printed };
}

/** A TypeScript program of this project, run from its source. */
export function startSource(script: string, args: string[], options?: RunOptions) {
  const loader = ['--require', require.resolve('tsx/cjs')];
  return start(process.execPath, [...loader, join(PROJECT_ROOT, script), ...args], options);
}
