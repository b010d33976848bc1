import { spawnSync } from 'node:child_process';
import { existsSync, lchownSync, readdirSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { StartError } from '../errors';

/**
 * The account that PostgreSQL runs as when we are root, which PostgreSQL refuses to be. Other users
 * need none.
 */
export interface Account {
  uid: number;
  gid: number;
}

/** How a PostgreSQL program is started on a cluster. */
export interface Launch {
  /** The value for its `-D`. */
  dataPath: string;
  options: Partial<Account> & { cwd: string; env: NodeJS.ProcessEnv; detached: true };
}

const OWN_DIRECTORY = '/proc/self/cwd';

export function chooseAccount(cluster: string): Account | undefined {
  if (process.geteuid?.() !== 0) return undefined;
  const owner = statSync(cluster, { throwIfNoEntry: false });
  if (owner && owner.uid !== 0) return { uid: owner.uid, gid: owner.gid };
  const account = lookUp('postgres') ?? lookUp('nobody');
  if (!account) {
    throw new StartError(
      'PostgreSQL does not run as root, and there is no user postgres or nobody: start as another user',
    );
  }
  // A cluster that root has copied back from a backup.
  if (owner) changeOwner(cluster, account);
  return account;
}

/**
 * Changes the owner of a folder and all that is in it. The folder itself is last, so that an
 * interrupted change is repeated at the next start.
 */
export function changeOwner(folder: string, account: Account | undefined): void {
  if (!account) return;
  for (const entry of readdirSync(folder, { withFileTypes: true })) {
    const path = join(folder, entry.name);
    if (entry.isDirectory()) changeOwner(path, account);
    else lchownSync(path, account.uid, account.gid);
  }
  lchownSync(folder, account.uid, account.gid);
}

export function canReach(path: string, account: Account | undefined): boolean {
  if (!account) return true;
  return spawnSync('/bin/sh', ['-c', 'test -x "$0"', path], { ...account, cwd: '/' }).status === 0;
}

export function launchIn(cluster: string, account: Account | undefined): Launch {
  // None of our environment: it holds secrets, and PG* variables would steer PostgreSQL.
  // Detached, it has its own process group, and Ctrl-C does not stop it before we have drained.
  const options = { ...account, cwd: cluster, env: { LC_ALL: 'C' }, detached: true as const };
  if (canReach(cluster, account)) return { dataPath: cluster, options };
  // A child enters its directory before it gives up root, and Linux lets it name that directory
  // without passing through the closed folders above.
  if (existsSync(OWN_DIRECTORY)) return { dataPath: OWN_DIRECTORY, options };
  throw new StartError(
    `PostgreSQL does not run as root, and no other user can reach ${cluster}: set DATA_DIR to a folder such as /var/lib/postrider`,
  );
}

function lookUp(name: string): Account | undefined {
  const [uid, gid] = ['-u', '-g'].map((flag) => {
    const { status, stdout } = spawnSync('/usr/bin/id', [flag, name], { encoding: 'utf8' });
    return status === 0 ? Number(stdout) : undefined;
  });
  return uid && gid !== undefined ? { uid, gid } : undefined;
}
