import { execFile } from 'node:child_process';
import { existsSync } from 'node:fs';
import { readFile } from 'node:fs/promises';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { errorMessage, StartError } from '../errors';
import type { Cluster } from './cluster';

export const OLDEST_POSTGRES = 15;

/** Refuses programs that are too old, or not of the major version that made the cluster. */
export async function checkVersion({ folder, binaries }: Cluster): Promise<void> {
  const version = await majorVersion(join(binaries, 'postgres'));
  if (version < OLDEST_POSTGRES) {
    throw new StartError(
      `POSTGRES_BIN_DIR ${binaries} has PostgreSQL ${version}, and ${OLDEST_POSTGRES} or later is needed`,
    );
  }
  const stamp = join(folder, 'PG_VERSION');
  const madeBy = existsSync(stamp) ? parseInt(await readFile(stamp, 'utf8')) : version;
  if (madeBy !== version) {
    throw new StartError(
      `${folder} was made by PostgreSQL ${madeBy}, and ${version} cannot open it: set POSTGRES_BIN_DIR to the programs of ${madeBy}`,
    );
  }
}

async function majorVersion(program: string): Promise<number> {
  try {
    const { stdout } = await promisify(execFile)(program, ['--version'], { env: { LC_ALL: 'C' } });
    const major = /\(PostgreSQL\) (\d+)/.exec(stdout)?.[1];
    if (!major) throw new Error('it names no version of PostgreSQL');
    return Number(major);
  } catch (error) {
    throw new StartError(
      `Cannot use ${program}: ${errorMessage(error).trim().replace(/\s+/g, ' ')}`,
    );
  }
}
