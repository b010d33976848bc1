import { copyFile, mkdir, readdir, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import type pg from 'pg';
import { errorCode } from '../../server/src/platform/errors';

/**
 * Copies a running server's files, as the start of a standby that streams the log. The packaged
 * PostgreSQL has no `pg_basebackup`.
 */
export async function copyForStandby(primary: pg.Client, from: string, to: string): Promise<void> {
  await primary.query(`select pg_backup_start('standby', fast => true)`);
  await copyFolder(from, to);
  const { rows } = await primary.query<{ labelfile: string }>(
    'select labelfile from pg_backup_stop(wait_for_archive => false)',
  );
  await writeFile(join(to, 'backup_label'), rows[0]?.labelfile ?? '');
  await writeFile(join(to, 'standby.signal'), '');
}

async function copyFolder(from: string, to: string): Promise<void> {
  await mkdir(to, { recursive: true });
  for (const entry of await readdir(from, { withFileTypes: true })) {
    const [source, target] = [join(from, entry.name), join(to, entry.name)];
    if (['pg_wal', 'pg_replslot'].includes(entry.name)) await mkdir(target);
    else if (entry.name !== 'postmaster.pid') {
      // The log accounts for a file that is removed meanwhile.
      await (entry.isDirectory() ? copyFolder : copyFile)(source, target).catch(
        (error: unknown) => {
          if (errorCode(error) !== 'ENOENT') throw error;
        },
      );
    }
  }
}
