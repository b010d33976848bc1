import { openSecretBox } from '../../../server/src/access/secret-box';
import { describeImport, importRegistry } from '../../../server/src/okapi/import';
import { readSettings } from '../../../server/src/platform/config/config';
import { openDatabase } from '../../../server/src/platform/database/open-database';
import {
  bodyOf,
  createDatabase,
  startPostrider,
  stopAfterEachTest,
  type Postrider,
  type TestDatabase,
} from '../../support';
import { createUser } from '../../support/database-user';
import { addOldRows, createOldDatabase, snapshotOldTables, type OldRow } from './old-database';
import { recordingLogger } from '../../support/recording-logger';

const LOAN = { eventType: 'LOAN', description: 'A loan', eventTTL: 1, signed: false, tmp: false };
const ROWS: OldRow[] = [
  ['diku', 'mod-loans-1.0.0', 'LOAN'],
  ['diku', 'mod-audit-2.9.0', 'LOAN', '/old'],
  ['diku', 'mod-audit-2.10.0', 'LOAN', '/new'],
  ['other', 'mod-audit-2.9.0', 'LOAN', '/old'],
];

async function importByHand({ url }: TestDatabase, dryRun = false) {
  const logger = recordingLogger();
  const { database, close } = await openDatabase(readSettings({ DATABASE_URL: url }), logger);
  const secrets = await openSecretBox(database, undefined);
  return importRegistry({ database, secrets, logger, dryRun }).finally(close);
}

const importLines = ({ logs }: Postrider) =>
  logs.filter(({ message }) => message.includes('from mod-pubsub'));

stopAfterEachTest();

test('the first start takes the registry over, says so, and leaves the old tables alone', async () => {
  const database = await createOldDatabase({ LOAN }, [
    ...ROWS,
    ['diku', 'mod-off-1.0.0', 'LOAN', undefined, false],
    ['diku', 'mod-off-1.0.0', 'UNDESCRIBED', '/off', false],
    ['diku', 'mod-odd-1.0.0', 'LOAN', null],
  ]);
  const before = await snapshotOldTables(database);
  const service = await startPostrider({ database, env: { ENCRYPTION_KEY: 'a key for the test' } });
  const diku = service.tenant('diku');

  expect(await diku.subscriptions()).toMatchObject([
    { moduleId: 'mod-audit-2.10.0', callbackAddress: '/new', state: 'active' },
    { moduleId: 'mod-off-1.0.0', eventType: 'UNDESCRIBED', state: 'paused' },
  ]);
  expect((await bodyOf(diku.get('/pubsub/event-types'))).eventDescriptors).toEqual([
    LOAN,
    { eventType: 'UNDESCRIBED', eventTTL: 1, signed: false, tmp: true },
  ]);
  const publish = (publishedBy: string) =>
    diku.post('/pubsub/publish').send(diku.event('LOAN', '', { publishedBy }));
  await publish('mod-loans-1.0.0').expect(204);
  await publish('mod-off-1.0.0').expect(400);

  expect(importLines(service).map(({ level, message }) => `${level} ${message}`)).toEqual([
    expect.stringMatching(/^warn .*skipped: row .*mod-odd-1.0.0.*callback/),
    expect.stringMatching(/^info .*superseded: .*mod-audit-2.9.0.*"mod-audit-2.10.0" is newer/),
    expect.stringMatching(/^warn .*changed: .*mod-off-1.0.0.*paused/),
    'info Imported 1 event type, 2 publishers and 3 subscriptions of 2 tenants from mod-pubsub',
  ]);
  expect(await snapshotOldTables(database)).toEqual(before);
});

test('of instances that start together one imports, and all serve the whole registry', async () => {
  const database = await createOldDatabase({ LOAN }, ROWS);
  const services = await Promise.all([1, 2, 3].map(() => startPostrider({ database })));
  for (const service of services)
    expect(await service.tenant('diku').subscriptions()).toHaveLength(1);
  expect(services.filter((service) => importLines(service).length > 0)).toHaveLength(1);
});

test('a later start does not import again, and an import by hand reaches a running service', async () => {
  const database = await createOldDatabase({ LOAN }, ROWS);
  await (await startPostrider({ database })).stop();
  await addOldRows(database, [['late', 'mod-late-1.0.0', 'LOAN', '/late']]);
  const late = (await startPostrider({ database })).tenant('late');
  expect(await late.subscriptions()).toEqual([]);
  expect(await importByHand(database)).toMatchObject({ tenants: ['late'], subscriptions: 1 });
  expect(await late.subscriptions()).toMatchObject([{ callbackAddress: '/late' }]);
});

test('the first start adds the modules that have registered since an import by hand', async () => {
  const database = await createOldDatabase({ LOAN }, ROWS);
  await importByHand(database);
  await addOldRows(database, [['diku', 'mod-late-1.0.0', 'LOAN', '/late']]);
  expect(await (await startPostrider({ database })).tenant('diku').subscriptions()).toHaveLength(2);
});

test('what has been declared, deleted or purged since is never overwritten', async () => {
  const database = await createOldDatabase({ LOAN, GONE: { eventTTL: 1 } }, ROWS);
  const service = await startPostrider({ database });
  const diku = service.tenant('diku');
  await diku.subscribe('mod-audit-1.0.0', { eventType: 'LOAN', callbackAddress: '/mine' });
  await diku.subscribe('mod-own-1.0.0', { eventType: 'LOAN', callbackAddress: '/own' });
  await diku
    .put('/pubsub/event-types/LOAN')
    .send({ ...LOAN, eventTTL: 9 })
    .expect(200);
  await diku.delete('/pubsub/event-types/LOAN/publishers?moduleId=mod-loans').expect(204);
  await diku.delete('/pubsub/event-types/GONE').expect(204);
  await service
    .tenant('other')
    .post('/_/tenant')
    .send({ module_from: 'm', purge: true })
    .expect(204);
  await addOldRows(database, [
    ['diku', 'mod-own-9.0.0', 'LOAN', '/theirs'],
    ['other', 'mod-new-1.0.0', 'LOAN', '/new'],
  ]);
  const state = () =>
    Promise.all([
      diku.subscriptions(),
      service.tenant('other').subscriptions(),
      bodyOf(diku.get('/pubsub/topology')),
    ]);
  const before = await state();

  const report = await importByHand(database);
  expect(report).toMatchObject({ eventTypes: 0, publishers: 0, subscriptions: 0, tenants: [] });
  expect(report.notes.filter(({ outcome }) => outcome === 'kept')).toHaveLength(7);
  expect(await state()).toEqual(before);
});

test('a dry run reports what the import then does, and stores nothing', async () => {
  const database = await createOldDatabase({ LOAN }, ROWS);
  const rehearsal = await importByHand(database, true);
  expect(describeImport(rehearsal)).toEqual([
    'Would import 1 event type, 1 publisher and 2 subscriptions of 2 tenants from mod-pubsub',
    'superseded: subscriber "mod-audit-2.9.0" in tenant diku for LOAN: "mod-audit-2.10.0" is newer',
  ]);
  expect(await storedRows(database)).toBe(0);
  expect(await importByHand(database)).toEqual({ ...rehearsal, dryRun: false });
});

test('an import that fails at its last step leaves nothing, and the next start does it all', async () => {
  const database = await createOldDatabase({ LOAN }, ROWS);
  await importByHand(database, true);
  await database.query('alter table imports add constraint broken check (false)');
  await expect(startPostrider({ database })).rejects.toThrow('broken');
  expect(await storedRows(database)).toBe(0);
  await database.query('alter table imports drop constraint broken');
  expect(await (await startPostrider({ database })).tenant('diku').subscriptions()).toHaveLength(1);
});

test('old tables that we may not read stop the start, and the right to read them is enough', async () => {
  const database = await createOldDatabase({ LOAN }, ROWS);
  const { name: user, url } = await createUser(database);
  await database.query(`grant create on database ${database.name} to ${user}`);
  const options = { database, env: { DATABASE_URL: url } };
  await expect(startPostrider(options)).rejects.toThrow(
    /pubsub_config cannot be read .* grant this user/,
  );

  await database.query(`grant usage on schema pubsub_config to ${user};
    grant select on all tables in schema pubsub_config to ${user}`);
  expect(await (await startPostrider(options)).tenant('diku').subscriptions()).toHaveLength(1);
});

test('a database without the old tables has nothing to import', async () => {
  const report = await importByHand(await createDatabase());
  expect(report.found).toBe(false);
  expect(describeImport(report)).toEqual([expect.stringContaining('Nothing to import')]);
});

async function storedRows(database: TestDatabase): Promise<number | null> {
  const tables = [
    'tenants',
    'event_types',
    'publishers',
    'subscriptions',
    'imports',
    'imported_names',
  ];
  return (await database.query(tables.map((table) => `select from ${table}`).join(' union all ')))
    .rowCount;
}
