import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { chmodSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import pg from 'pg';
import { startEmbeddedPostgres } from '../../../server/src/platform/embedded-postgres';
import { folderWith } from '../../cli/folder';
import { recordingLogger } from '../../support/recording-logger';
import { PROJECT_ROOT, stopLater } from '../../support';

export function scratchFolder(mode = 0o755): string {
  const folder = folderWith();
  chmodSync(folder, mode);
  return folder;
}

export async function start(dataDir: string, parameters?: Record<string, string>, binDir?: string) {
  const logger = recordingLogger();
  const postgres = await startEmbeddedPostgres({ dataDir, binDir, logger, parameters });
  stopLater(() => postgres.stop());
  return { ...postgres, logger };
}

/** Starts holder.ts in a process group of its own, as a shell starts a command. */
export function hold(args: string[], root = PROJECT_ROOT) {
  const script = join(root, 'test/platform/embedded-postgres/holder.ts');
  const child = spawn(process.execPath, ['--require', 'tsx/cjs', script, ...args], {
    cwd: PROJECT_ROOT,
    detached: true,
    stdio: ['pipe', 'pipe', 'inherit'],
  });
  const exited = once(child, 'exit');
  const end = stopLater(async () => {
    child.stdin.end();
    await exited;
  });
  const lines = createInterface({ input: child.stdout })[Symbol.asyncIterator]();
  const nextLine = async (): Promise<string> => (await lines.next()).value;
  const connection = async (): Promise<pg.ClientConfig> => {
    const line = await nextLine();
    if (!line.startsWith('{')) throw new Error(line);
    return JSON.parse(line);
  };
  return { pid: Number(child.pid), exited, end, nextLine, connection };
}

export async function query(connection: pg.ClientConfig, sql: string) {
  const client = new pg.Client(connection).on('error', () => undefined);
  await client.connect();
  return (await client.query(sql).finally(() => client.end())).rows;
}

export function postmasterPid(dataDir: string): number {
  return parseInt(readFileSync(join(dataDir, 'postgres/postmaster.pid'), 'utf8'));
}
