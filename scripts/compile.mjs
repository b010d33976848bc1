import { createHash } from 'node:crypto';
import {
  chmodSync,
  existsSync,
  readFileSync,
  readdirSync,
  rmSync,
  statSync,
  writeFileSync,
} from 'node:fs';
import { join } from 'node:path';
import { ROOT, runNode } from './run.mjs';

const TSC = 'node_modules/typescript/bin/tsc';
const STAMP = join(ROOT, 'dist/.sources');
const INPUTS = [
  'server',
  'migrations',
  'client/src',
  'client/tsconfig.json',
  'scripts/build-console.mjs',
  'package-lock.json',
  'tsconfig.base.json',
  'tsconfig.build.json',
];

/**
 * Whether the build was made from these very sources. File times cannot tell: git and copies set them.
 * @returns {boolean}
 */
export function isBuilt() {
  const present = existsSync(STAMP) && existsSync(join(ROOT, 'client/dist/index.js'));
  return present && readFileSync(STAMP, 'utf8') === hashSources();
}

/**
 * Builds the service, the client and the console.
 * @returns {void}
 */
export function build() {
  console.error('Building…');
  const sources = hashSources();
  rmSync(STAMP, { force: true });
  runNode(TSC, '-p', 'tsconfig.build.json');
  runNode(TSC, '-p', 'client');
  runNode('scripts/build-console.mjs');
  for (const folder of ['server', 'migrations', 'client']) removeOrphans(`dist/${folder}`, folder);
  removeOrphans('client/dist', 'client/src');
  chmodSync(join(ROOT, 'dist/server/src/cli/main.js'), 0o755);
  writeFileSync(STAMP, sources);
}

/**
 * tsc leaves the output of a deleted source behind. Emptying the folder instead would break a
 * service that is running from it.
 * @param {string} output
 * @param {string} source
 * @returns {void}
 */
function removeOrphans(output, source) {
  for (const file of filesIn(output)) {
    const origin = source + file.slice(output.length).replace(/\.(js|d\.ts)$/, '.ts');
    if (!existsSync(join(ROOT, origin))) rmSync(join(ROOT, file));
  }
}

/** @returns {string} */
function hashSources() {
  const hash = createHash('sha256');
  for (const file of INPUTS.flatMap(filesIn)) {
    hash.update(`${file}\0`).update(readFileSync(join(ROOT, file)));
  }
  return hash.digest('hex');
}

/**
 * @param {string} path A file or a folder, from the project's root.
 * @returns {string[]}
 */
function filesIn(path) {
  const stats = statSync(join(ROOT, path), { throwIfNoEntry: false });
  if (!stats?.isDirectory()) return stats ? [path] : [];
  return readdirSync(join(ROOT, path))
    .sort()
    .flatMap((name) => filesIn(`${path}/${name}`));
}
