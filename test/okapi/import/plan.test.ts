import type { OldModuleRow } from '../../../server/src/okapi/import/old-tables';
import { planImport } from '../../../server/src/okapi/import/plan';
import { compareVersions } from '../../../server/src/okapi/import/versions';

const row = (change: Partial<OldModuleRow>): OldModuleRow => ({
  id: '7',
  tenant: 'diku',
  role: 'SUBSCRIBER',
  moduleId: 'mod-a-1.0.0',
  eventType: 'LOAN',
  activated: true,
  callback: '/loans',
  ...change,
});
const planRows = (...modules: OldModuleRow[]) => planImport({ eventTypes: [], modules });

test('versions are ordered as releases follow each other', () => {
  const oldestFirst = [
    undefined,
    '1.9.0',
    '1.10.0-SNAPSHOT',
    '1.10.0-SNAPSHOT.9',
    '1.10.0-SNAPSHOT.120',
    '1.10.0',
    '1.10.1',
    '2.0.0-SNAPSHOT',
    '10.0.0',
  ];
  for (const [index, older] of oldestFirst.entries()) {
    for (const newer of oldestFirst.slice(index + 1)) {
      expect(compareVersions(older, newer)).toBeLessThan(0);
      expect(compareVersions(newer, older)).toBeGreaterThan(0);
    }
  }
});

test('the newest version wins whole, within its name, role and tenant only', () => {
  const { declarations, notes } = planRows(
    row({ moduleId: 'mod-a-1.10.0', callback: '/new' }),
    row({ moduleId: 'mod-a-1.9.0' }),
    row({ moduleId: 'mod-a-1.9.0', eventType: 'DROPPED' }),
    row({ moduleId: 'mod-a-1.9.0', tenant: 'Other' }),
    row({ moduleId: 'mod-a-1.9.0', role: 'PUBLISHER' }),
    row({ moduleId: 'other-mod-a-1.0.0' }),
  );
  expect(declarations).toMatchObject([
    { tenant: 'diku', moduleId: 'mod-a-1.10.0', entries: [{ callback: '/new' }] },
    { tenant: 'other', moduleId: 'mod-a-1.9.0' },
    { role: 'PUBLISHER', moduleId: 'mod-a-1.9.0' },
    { moduleId: 'other-mod-a-1.0.0' },
  ]);
  expect(notes.map(({ outcome }) => outcome)).toEqual(['superseded', 'superseded']);
});

test.each<[Partial<OldModuleRow>, string]>([
  [{ tenant: null }, 'tenant'],
  [{ tenant: 'two words' }, 'tenant'],
  [{ role: null }, 'role'],
  [{ moduleId: '' }, 'module id'],
  [{ moduleId: '-1.0' }, 'module id'],
  [{ moduleId: 'm'.repeat(257) }, 'module id'],
  [{ eventType: 'TWO WORDS' }, 'event type'],
  [{ eventType: '*' }, 'event type'],
  [{ eventType: 'pubsub.delivery.dead' }, 'event type'],
  [{ callback: null }, 'callback'],
  [{ callback: 'handlers/loans' }, 'callback'],
  [{ callback: '//host/loans' }, 'callback'],
])('a row with %j is reported, and its neighbour comes over', (change, cause) => {
  const { declarations, notes } = planRows(row(change), row({ eventType: 'GOOD' }));
  expect(declarations).toMatchObject([{ entries: [{ eventType: 'GOOD' }] }]);
  expect(notes).toMatchObject([
    {
      outcome: 'skipped',
      subject: expect.stringContaining('row 7'),
      reason: expect.stringContaining(cause),
    },
  ]);
});

test('of rows that stand twice an activated one comes over, and the others are reported', () => {
  const { declarations, notes } = planRows(
    row({ activated: false }),
    row({}),
    row({ callback: '/b' }),
  );
  expect(declarations).toMatchObject([{ entries: [{ activated: true, callback: '/loans' }] }]);
  expect(notes.map(({ outcome }) => outcome)).toEqual(['skipped', 'superseded']);
});

test('descriptors are read as a request would be, and an unusable one becomes temporary', () => {
  const eventTypes = [
    { id: 'LOOSE', descriptor: { eventTTL: '5', signed: 'true', description: null, extra: 1 } },
    { id: 'EMPTY', descriptor: null },
    { id: 'BAD NAME', descriptor: { eventTTL: 1 } },
  ];
  const plan = planImport({ eventTypes, modules: [] });
  expect(plan.eventTypes).toEqual([
    { eventType: 'LOOSE', eventTTL: 5, signed: true },
    { eventType: 'EMPTY', eventTTL: 1, tmp: true },
  ]);
  expect(plan.notes.map(({ outcome }) => outcome)).toEqual(['changed', 'skipped']);
});
