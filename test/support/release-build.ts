import { execFile, spawnSync } from 'node:child_process';
import { existsSync } from 'node:fs';
import { mkdir, rename, rm } from 'node:fs/promises';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { lockDataDir } from '../../server/src/platform/embedded-postgres/lock';
import { PACKAGE_ROOT } from '../../server/src/platform/package-info';
import { CACHE } from './cache-folder';
import { eventually } from './eventually';

/** The commit of the last release. */
export const RELEASE = '9c614b23a19a02bd88083abf3530d793052363c6';

/** The `postrider` command, from the folder of a build. */
export const RELEASED_MAIN = 'dist/server/src/cli/main.js';

const BUILT = join(CACHE, `release-${RELEASE.slice(0, 7)}`);
const BUILD_TIMEOUT_MS = 240_000;

const run = promisify(execFile);

/** False in a shallow clone or a source archive, unless the release was built earlier. */
export function canBuildRelease(): boolean {
  if (existsSync(BUILT)) return true;
  return spawnSync('git', ['cat-file', '-e', RELEASE], { cwd: PACKAGE_ROOT }).status === 0;
}

/** The folder of the built release. The first call on a machine builds it, and any others wait. */
export async function releaseFolder(): Promise<string> {
  if (existsSync(BUILT)) return BUILT;
  const workFolder = `${BUILT}.building`;
  await mkdir(workFolder, { recursive: true });
  // This lock ends with its process, so a build that was interrupted blocks nobody.
  const unlock = await eventually(() => lockDataDir(workFolder), { timeout: BUILD_TIMEOUT_MS });
  try {
    if (!existsSync(BUILT)) {
      const draft = join(workFolder, 'draft');
      await build(draft);
      await rename(draft, BUILT);
    }
  } finally {
    await unlock();
  }
  return BUILT;
}

/** With the release's own locked dependencies, and without its console. Types are not checked again. */
async function build(folder: string): Promise<void> {
  await rm(folder, { recursive: true, force: true });
  await mkdir(folder);
  const archive = join(folder, 'source.tar');
  const inFolder = { cwd: folder, timeout: BUILD_TIMEOUT_MS };
  await run('git', ['archive', '--output', archive, RELEASE], { cwd: PACKAGE_ROOT });
  await run('tar', ['-xf', archive], inFolder);
  await rm(archive);

  const quick = ['--ignore-scripts', '--prefer-offline', '--no-audit', '--no-fund'];
  await run('npm', ['ci', '--omit=dev', ...quick], inFolder);

  const esbuild = await import('esbuild');
  const common = { absWorkingDir: folder, format: 'cjs', platform: 'node' } as const;
  const client = 'client/src/**/*.ts';
  const everything = ['server/src/**/*.ts', 'migrations/*.ts', client];
  await esbuild.build({ ...common, entryPoints: everything, outbase: '.', outdir: 'dist' });
  await esbuild.build({ ...common, entryPoints: [client], outdir: 'client/dist' });
}
