import { existsSync, realpathSync } from 'node:fs';
import { dirname, join, sep } from 'node:path';
import { readJsonFile } from './descriptor/json-file';
import { isRecord, PubSubError } from './errors';

export interface ModuleRoot {
  folder: string;
  /** The package's name without its scope, and its version. */
  moduleId: string;
}

/** The nearest package.json that has a name, from `folder` upwards. */
export function findPackage(folder: string): ModuleRoot | undefined {
  const file = join(folder, 'package.json');
  const manifest = existsSync(file) ? readJsonFile(file).value : undefined;
  if (isRecord(manifest) && typeof manifest.name === 'string') {
    const name = manifest.name.replace(/^@[^/]*\//, '');
    const { version } = manifest;
    return { folder, moduleId: typeof version === 'string' ? `${name}-${version}` : name };
  }
  return dirname(folder) === folder ? undefined : findPackage(dirname(folder));
}

/** The running program's package, or else that of the working directory. */
export function findModuleRoot(): ModuleRoot | undefined {
  const [, script] = process.argv;
  const start = script && existsSync(script) ? realpathSync(script) : undefined;
  // A script in node_modules is a test runner or a process manager, not the module.
  const own = start && !start.split(sep).includes('node_modules');
  return (own ? findPackage(dirname(start)) : undefined) ?? findPackage(process.cwd());
}

let defaultId: string | undefined;

/** Looked up once: a module makes a client for every request that it serves. */
export function defaultModuleId(): string {
  defaultId ??= findModuleRoot()?.moduleId;
  if (defaultId !== undefined) return defaultId;
  throw new PubSubError('moduleId must be set, because no package.json with a name was found');
}
