import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { ROOT, runNode } from './run.mjs';

/** @typedef {{ version?: string, dev?: boolean, optional?: boolean, devOptional?: boolean, link?: boolean }} Locked */

/**
 * Whether every package of the lock file is there in its locked version.
 * @param {{ dev: boolean }} wanted `dev` counts the development tools too.
 * @returns {boolean}
 */
export function isInstalled({ dev }) {
  /** @type {{ packages: Record<string, Locked> }} */
  const lock = JSON.parse(readFileSync(join(ROOT, 'package-lock.json'), 'utf8'));
  return Object.entries(lock.packages)
    .filter(([path]) => path.includes('node_modules/'))
    .filter(([, locked]) => !locked.link && !locked.optional && !locked.devOptional)
    .filter(([, locked]) => dev || !locked.dev)
    .every(([path, locked]) => installedVersion(path) === locked.version);
}

/**
 * Not `npm ci`: that empties node_modules first, under whatever is running from it.
 * @returns {void}
 */
export function install() {
  const npm = process.env.npm_execpath;
  if (!npm) throw new Error('Run this through npm, as in `npm start`');
  console.error('Installing dependencies…');
  runNode(npm, 'install', '--include=dev', '--no-save', '--no-audit', '--no-fund');
}

/**
 * @param {string} path
 * @returns {string | undefined}
 */
function installedVersion(path) {
  const manifest = join(ROOT, path, 'package.json');
  return existsSync(manifest) ? JSON.parse(readFileSync(manifest, 'utf8')).version : undefined;
}
