import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { describePgBouncer, pooling, startPgBouncer } from '../support/pgbouncer';
import { stopAfterSuite } from '../support/suites';

/** Declares the test files of these folders again, on the direct transport and behind PgBouncer. */
export function rerunThroughPgBouncer(...folders: string[]): void {
  pooling.wanted = true;
  describePgBouncer('through PgBouncer', () => {
    beforeAll(async () => {
      pooling.pooler = await startPgBouncer();
    });
    for (const folder of folders) {
      const path = join(__dirname, '..', folder);
      for (const file of readdirSync(path).filter((name) => name.endsWith('.test.ts'))) {
        describe(`${folder}/${file}`, () => {
          stopAfterSuite();
          jest.requireActual(join(path, file));
        });
      }
    }
  });
}
