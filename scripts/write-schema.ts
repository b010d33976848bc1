// `npm run schema`: run it after a change to the migrations.
import { writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { startEmbeddedPostgres } from '../server/src/platform/embedded-postgres';
import { PACKAGE_ROOT } from '../server/src/platform/package-info';
import { createLogger } from '../server/src/platform/runtime/logger';
import { createScratchFolder } from '../test/support/scratch-folder';
import { dumpSchema, SCHEMA_FILE } from './dump-schema';

async function writeSchema(dataDir: string): Promise<void> {
  const postgres = await startEmbeddedPostgres({
    dataDir,
    binDir: process.env.POSTGRES_BIN_DIR,
    logger: createLogger({ LOG_LEVEL: 'warn', LOG_FORMAT: 'pretty' }),
    parameters: { fsync: 'off', shared_buffers: '16MB' },
  });
  const schema = await dumpSchema(postgres.connection).finally(() => postgres.stop());
  await writeFile(join(PACKAGE_ROOT, SCHEMA_FILE), schema);
  console.log(`Wrote ${SCHEMA_FILE}`);
}

void createScratchFolder('schema').then((folder) =>
  writeSchema(folder.path).finally(() => folder.remove()),
);
