// `npm run descriptors`: run it after a change to a route or to the version.
import { mkdirSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { descriptorFiles } from '../server/src/okapi/descriptors';
import { PACKAGE_ROOT, VERSION } from '../server/src/platform/package-info';
import { ROUTES } from '../server/src/routes';

for (const [name, content] of Object.entries(descriptorFiles(ROUTES, VERSION))) {
  const path = join(PACKAGE_ROOT, name);
  mkdirSync(dirname(path), { recursive: true });
  writeFileSync(path, `${JSON.stringify(content, null, 2)}\n`);
  console.log(`Wrote ${name}`);
}
