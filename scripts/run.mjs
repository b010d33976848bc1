import { spawnSync } from 'node:child_process';
import { fileURLToPath } from 'node:url';

export const ROOT = fileURLToPath(new URL('..', import.meta.url));

/**
 * Runs a Node script in the project's root, and ends this process if it fails. Its output goes to
 * standard error, because `npm pack --json` and `npx postrider --json` own standard output.
 * @param {string} script
 * @param {string[]} args
 * @returns {void}
 */
export function runNode(script, ...args) {
  const { status } = spawnSync(process.execPath, [script, ...args], {
    cwd: ROOT,
    stdio: ['ignore', process.stderr, process.stderr],
  });
  if (status !== 0) process.exit(status ?? 1);
}
