import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { PROJECT_ROOT } from './postrider';

/** The virtual environment that `.ci/run` makes from `test/requirements.txt`. */
export const PYTHON = join(PROJECT_ROOT, 'node_modules/.cache/python/bin/python');

export function testWithPython(name: string, run: () => Promise<void>): void {
  if (existsSync(PYTHON)) test(name, run, 120_000);
  else test.skip(`${name} (needs the Python packages that .ci/run installs)`, run);
}
