import { spawn } from 'node:child_process';
import { chmod, mkdtemp, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';

export interface ScratchFolder {
  readonly path: string;
  /** For after its server has stopped. */
  remove(): Promise<void>;
}

// The pipe on standard input closes without a line when this process ends first, even by kill -9.
// An embedded PostgreSQL has a process group of its own, so Ctrl-C does not reach it. The pauses
// let one that is starting write its id, and then let the folder's servers end.
const WATCHER = `read _ || {
  sleep 1
  read pid < "$0/postgres/postmaster.pid" && kill -QUIT "$pid"
  sleep 1
  rm -rf "$0" || { sleep 5; rm -rf "$0"; }
}`;

/** A server's folder. Neither it nor an embedded PostgreSQL in it outlives this process. */
export async function createScratchFolder(name: string): Promise<ScratchFolder> {
  const path = await mkdtemp(join(tmpdir(), `postrider-${name}-`));
  const watcher = spawn('sh', ['-c', WATCHER, path], {
    detached: true,
    stdio: ['pipe', 'ignore', 'ignore'],
  });
  // Without a shell, only `remove` tidies up.
  for (const part of [watcher, watcher.stdin]) part.on('error', () => undefined);
  // Under root, PostgreSQL runs as another user, who has to get through this folder.
  await chmod(path, 0o755);
  return {
    path,
    async remove() {
      await rm(path, { recursive: true, force: true });
      watcher.stdin.end('\n');
    },
  };
}
