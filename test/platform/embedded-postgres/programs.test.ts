import { chmodSync, existsSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { startService } from '../../../server/src';
import { chooseAccount } from '../../../server/src/platform/embedded-postgres/account';
import { findBinaries } from '../../../server/src/platform/embedded-postgres/binaries';
import { stopAfterEachTest, stopLater } from '../../support';
import { scratchFolder, start } from './helpers';

describe('POSTGRES_BIN_DIR', () => {
  stopAfterEachTest();

  test('names the programs that create and run the database', async () => {
    const dataDir = scratchFolder();
    const calls = join(scratchFolder(0o777), 'calls');
    writeFileSync(calls, '');
    chmodSync(calls, 0o666);
    const real = findBinaries(
      process.env.POSTGRES_BIN_DIR,
      chooseAccount(join(dataDir, 'postgres')),
    );
    const binDir = programs(
      (name) => `echo "${name} $1" >> '${calls}'; exec '${real}/${name}' "$@"`,
    );

    const service = await startService({
      env: { DATA_DIR: dataDir, POSTGRES_BIN_DIR: binDir, PORT: '0', LOG_LEVEL: 'error' },
    });
    stopLater(() => service.stop());

    expect((await fetch(`${service.url}/admin/ready`)).status).toBe(200);
    expect(readFileSync(calls, 'utf8')).toMatch(/^initdb --pgdata=.*\npostgres -D\n$/m);
  });

  test.each([
    ['no programs', () => scratchFolder(), /POSTGRES_BIN_DIR .* has no program "postgres"/],
    ['too old a version', () => ofVersion('14.9'), /has PostgreSQL 14, and 15 or later is needed/],
    ['another program', () => programs(() => 'echo hello'), /names no version of PostgreSQL/],
    [
      'a broken program',
      () => programs(() => 'echo no libicu >&2; exit 127'),
      /Cannot use .*no libicu/,
    ],
  ])('with %s is refused before anything is stored', async (_, binDir, cause) => {
    const dataDir = join(scratchFolder(), 'data');
    await expect(start(dataDir, {}, binDir())).rejects.toThrow(cause);
    expect(existsSync(dataDir)).toBe(false);
  });

  test('says which version a cluster needs', async () => {
    const dataDir = scratchFolder();
    mkdirSync(join(dataDir, 'postgres'));
    writeFileSync(join(dataDir, 'postgres/PG_VERSION'), '17\n');
    await expect(start(dataDir, {}, ofVersion('18beta1'))).rejects.toThrow(
      'made by PostgreSQL 17, and 18 cannot open it: set POSTGRES_BIN_DIR to the programs of 17',
    );
  });
});

function programs(script: (name: string) => string): string {
  const folder = scratchFolder();
  for (const name of ['initdb', 'postgres']) {
    writeFileSync(join(folder, name), `#!/bin/sh\n${script(name)}\n`);
    chmodSync(join(folder, name), 0o755);
  }
  return folder;
}

function ofVersion(version: string): string {
  return programs(() => `echo 'postgres (PostgreSQL) ${version}'`);
}
