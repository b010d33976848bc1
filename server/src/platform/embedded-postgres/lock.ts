import { randomBytes, randomInt } from 'node:crypto';
import { once } from 'node:events';
import { mkdtemp, readdir, rm, symlink } from 'node:fs/promises';
import { connect, createServer } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { errorCode, StartError } from '../errors';

type Release = () => Promise<void>;

const CLAIM = /^service-(\d+)-\w+\.lock$/;
const TRIES = 5;
/** A socket's whole path must fit in 104 bytes. */
const LONGEST_FOLDER = 70;

/**
 * Makes this service the only one on the folder. A claim is a listening socket, so it ends with its
 * process, and neither a reboot nor a reused process id can make a dead claim look alive.
 */
export function lockDataDir(dataDir: string): Promise<Release> {
  return withShortPath(dataDir, async (folder) => {
    for (let tries = 1; ; tries++) {
      // Make our claim before looking for others, so that of two services that start together at
      // least one sees the other.
      const name = `service-${process.pid}-${randomBytes(4).toString('hex')}.lock`;
      const server = createServer((socket) => socket.destroy()).unref();
      await once(server.listen(join(folder, name)), 'listening');
      const release = async (): Promise<void> => {
        server.close();
        await rm(join(dataDir, name), { force: true });
      };
      const holder = await findOtherHolder(folder, name);
      if (holder === undefined) return release;
      await release();
      if (tries === TRIES) {
        throw new StartError(
          `DATA_DIR ${dataDir} is in use by another Postrider (process ${holder}): stop that one, or set another DATA_DIR`,
        );
      }
      await sleep(randomInt(10, 100));
    }
  });
}

async function findOtherHolder(folder: string, ownName: string): Promise<string | undefined> {
  for (const name of await readdir(folder)) {
    const pid = CLAIM.exec(name)?.[1];
    if (pid === undefined || name === ownName) continue;
    if (await isHeld(join(folder, name))) return pid;
    await rm(join(folder, name), { force: true });
  }
  return undefined;
}

async function isHeld(path: string): Promise<boolean> {
  const socket = connect(path);
  try {
    await once(socket, 'connect');
    return true;
  } catch (error) {
    return !['ECONNREFUSED', 'ENOENT', 'ENOTSOCK'].includes(errorCode(error) ?? '');
  } finally {
    socket.destroy();
  }
}

async function withShortPath<T>(folder: string, work: (path: string) => Promise<T>): Promise<T> {
  if (Buffer.byteLength(folder) <= LONGEST_FOLDER) return work(folder);
  const base = Buffer.byteLength(tmpdir()) + 20 <= LONGEST_FOLDER ? tmpdir() : '/tmp';
  const scratch = await mkdtemp(join(base, 'postrider-'));
  try {
    await symlink(folder, join(scratch, 'd'));
    return await work(join(scratch, 'd'));
  } finally {
    await rm(scratch, { recursive: true });
  }
}
