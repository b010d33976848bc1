import { spawn } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { existsSync } from 'node:fs';
import {
  chmod,
  mkdir,
  mkdtemp,
  open,
  readdir,
  readFile,
  rename,
  rm,
  writeFile,
} from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { text } from 'node:stream/consumers';
import { StartError } from '../errors';
import { changeOwner, launchIn, type Account } from './account';

/** PostgreSQL's files, and what is needed to run it on them. */
export interface Cluster {
  folder: string;
  binaries: string;
  account: Account | undefined;
}

export const SUPERUSER = 'postgres';
const PASSWORD_FILE = 'postrider.password';
const DRAFT = 'postgres-draft-';

/** Creates the cluster if there is none, and gives its password. */
export async function prepareCluster(cluster: Cluster): Promise<string> {
  const dataDir = dirname(cluster.folder);
  for (const name of await readdir(dataDir)) {
    // The initdb of a killed start may still be writing there; then the next start tidies up.
    if (name.startsWith(DRAFT)) await remove(join(dataDir, name)).catch(() => undefined);
  }
  if (!existsSync(cluster.folder)) await create(cluster);
  // PostgreSQL refuses a folder that others may enter, as a restored copy often is.
  await chmod(cluster.folder, 0o700);
  return (await readFile(join(cluster.folder, PASSWORD_FILE), 'utf8')).trim();
}

/** Built aside and renamed when it is whole, so a cluster that exists is never half made. */
async function create({ folder, binaries, account }: Cluster): Promise<void> {
  const draft = await mkdtemp(join(dirname(folder), DRAFT));
  try {
    const files = join(draft, 'files');
    await mkdir(files, { mode: 0o700 });
    await writeFile(join(draft, PASSWORD_FILE), randomBytes(24).toString('hex'), { mode: 0o600 });
    await flush(join(draft, PASSWORD_FILE));
    changeOwner(draft, account);
    await initdb({ folder: files, binaries, account });
    await rename(join(draft, PASSWORD_FILE), join(files, PASSWORD_FILE));
    await flush(files);
    await rename(files, folder);
    await flush(dirname(folder));
  } finally {
    await remove(draft);
  }
}

async function initdb({ folder, binaries, account }: Cluster): Promise<void> {
  const { dataPath, options } = launchIn(folder, account);
  const child = spawn(
    join(binaries, 'initdb'),
    [
      `--pgdata=${dataPath}`,
      `--username=${SUPERUSER}`,
      `--pwfile=../${PASSWORD_FILE}`,
      '--auth=scram-sha-256',
      '--encoding=UTF8',
      '--locale=C',
    ],
    { ...options, env: { ...options.env, TZ: 'UTC' }, stdio: ['ignore', 'ignore', 'pipe'] },
  );
  const [complaint] = await Promise.all([text(child.stderr), once(child, 'close')]);
  if (child.exitCode === 0) return;
  const cause = complaint.trim().replace(/\s+/g, ' ') || `it ended with ${child.signalCode ?? ''}`;
  throw new StartError(`The embedded PostgreSQL could not be created: ${cause}`);
}

async function flush(path: string): Promise<void> {
  const handle = await open(path, 'r');
  await handle.sync().finally(() => handle.close());
}

function remove(folder: string): Promise<void> {
  return rm(folder, { recursive: true, force: true });
}
