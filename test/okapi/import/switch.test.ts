import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { SYSTEM_USER_PERMISSIONS } from '../../../server/src/okapi/permissions';
import {
  describeTransports,
  describeWithFolioData,
  eventually,
  startPostrider,
  statesOf,
} from '../../support';
import { MockOkapi } from '../../support/mock-okapi';
import { okapiSettings, SYSTEM_USER } from '../folio';
import { createOldDatabase, snapshotOldTables, type OldRow } from './old-database';

/** What FOLIO's modules leave in mod-pubsub's tables. Those with an older descriptor stand there twice. */
function readOldRegistry(folder: string) {
  const descriptors: Record<string, unknown> = {};
  const rows: OldRow[] = [];
  for (const file of readdirSync(folder).filter((name) => name.endsWith('.json'))) {
    const { publications, subscriptions } = JSON.parse(readFileSync(join(folder, file), 'utf8'));
    const moduleId = `${file.split('.')[0]}-${file.includes('2021-05') ? '2.0.0' : '1.0.0'}`;
    for (const descriptor of publications) {
      descriptors[descriptor.eventType] = { ...descriptor, tmp: false };
      rows.push(['diku', moduleId, descriptor.eventType]);
    }
    for (const { eventType, callbackAddress } of subscriptions) {
      descriptors[eventType] ??= { eventType, eventTTL: 1, signed: false, tmp: true };
      rows.push(['diku', moduleId, eventType, callbackAddress]);
    }
  }
  return { descriptors, rows };
}

describeWithFolioData("with FOLIO's real descriptors", (data) => {
  describeTransports('the switch from mod-pubsub', (transport) => {
    test('an event reaches its subscribers through Okapi, and no module registers again', async () => {
      const { descriptors, rows } = readOldRegistry(join(data, 'descriptors'));
      const database = await createOldDatabase(descriptors, rows);
      const before = await snapshotOldTables(database);
      const okapi = await MockOkapi.start();
      okapi.addUser('diku', { ...SYSTEM_USER, permissions: SYSTEM_USER_PERMISSIONS });
      const callbacks = {
        '/audit/handlers/log-record': 'audit.pub-sub-handlers.log-record-event.post',
        '/remote-storage/pub-sub-handlers/log-record-event':
          'remote-storage.pub-sub-handlers.log-record-event.post',
      };
      for (const [path, permission] of Object.entries(callbacks)) okapi.serve(path, permission);

      const env = { ...okapiSettings(okapi), DB_MAXPOOLSIZE: '5' };
      const service = await startPostrider({ transport, database, env });
      const diku = service.tenant('diku');
      const payload = readFileSync(join(data, 'log-record/check_out.json'));
      const eventId = await diku.publish('LOG_RECORD', payload.toString(), {
        publishedBy: 'mod-circulation-1.0.0',
      });

      await eventually(async () => {
        const states = await statesOf(diku, eventId);
        expect(states).toEqual(['CREATED', 'PUBLISHED', 'RECEIVED', 'DELIVERED', 'DELIVERED']);
      });
      const delivered = okapi.delivered('diku');
      expect(delivered.map(({ path }) => path).sort()).toEqual(Object.keys(callbacks));
      for (const { username, body } of delivered) {
        expect(username).toBe(SYSTEM_USER.username);
        expect(body.equals(payload)).toBe(true);
      }

      const messages = service.logs.map(({ message }) => message);
      expect(messages.filter((message) => /mod-pubsub: (skipped|changed)/.test(message))).toEqual(
        [],
      );
      const superseded = messages.filter((message) => message.includes('superseded: subscriber'));
      expect((await diku.subscriptions()).length + superseded.length).toBe(
        rows.filter(([, , , callback]) => callback).length,
      );
      expect(await snapshotOldTables(database)).toEqual(before);
    });
  });
});
