import { createHash } from 'node:crypto';
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { MIGRATIONS } from '../../migrations';
import { dumpSchema, SCHEMA_FILE } from '../../scripts/dump-schema';
import { createDatabase, PROJECT_ROOT } from '../support';

/** The SHA-256 of each released migration's SQL. A release adds its migrations here. */
const RELEASED = [
  ['001-registry', '163bb16b768c793f27d9dc301376697150b789056703cd16579b1f00c55bf54e'],
  ['002-pipeline', '06901bd3b4f19d7e40a1ae82d6493e86e4f433ce072a51054dc08d2c33d33c54'],
  ['003-lanes', 'cb3eaaf69c001ee75a92733ce504cc5f15d743fdb01f629f9f62a7094c1c4460'],
  ['004-counters', '89696a913015967982e80144179b8261cc377b06db928c3a79c8f247e4887b46'],
  ['005-access', '9cde1a888297fb1335d19720ea9dd4e1461d0a9e0807c7b8bde9e86f65ba3c6e'],
  ['006-quarantine', 'ade4ac2b80295e58a845273c03fee04b9e707ef35fd7a8c8fdd6136e4b1f7e05'],
  ['007-import', '22d0e1d98c3a7332cfa0fccb2ba73bc6f6c3b68b53b68773ed4414fb53a8434b'],
];

test('the released migrations come first, with their names and their SQL unchanged', () => {
  const current = MIGRATIONS.map(({ name, up }) => [
    name,
    createHash('sha256').update(up).digest('hex'),
  ]);
  expect(current.slice(0, RELEASED.length)).toEqual(RELEASED);
});

test('every migration file is in the list, and the numbers count up from 1', () => {
  const files = readdirSync(join(PROJECT_ROOT, 'migrations')).filter((file) => /^\d/.test(file));
  expect(MIGRATIONS.map(({ name }) => `${name}.ts`)).toEqual(files.sort());
  expect(files.map((file) => parseInt(file))).toEqual(files.map((_, index) => index + 1));
});

test(`${SCHEMA_FILE} is what the migrations make ("npm run schema" rewrites it)`, async () => {
  const { url } = await createDatabase();
  const committed = readFileSync(join(PROJECT_ROOT, SCHEMA_FILE), 'utf8');
  expect(await dumpSchema({ connectionString: url })).toBe(committed);
});
