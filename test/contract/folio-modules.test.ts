import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import {
  describeTransports,
  describeWithFolioData,
  outcomesOf,
  startPostrider,
  startSubscriber,
  untilStatus,
  type TenantApi,
} from '../support';

function filesIn(folder: string): [name: string, content: Buffer][] {
  const names = readdirSync(folder).filter((name) => name.endsWith('.json'));
  return names.map((name) => [name.replace(/\.json$/, ''), readFileSync(join(folder, name))]);
}

/** What FOLIO's Java client does when its module is enabled. */
async function register(tenant: TenantApi, moduleId: string, { publications, subscriptions }) {
  await Promise.all(
    publications.map((type) => tenant.post('/pubsub/event-types').send(type).expect(201)),
  );
  await tenant
    .post('/pubsub/event-types/declare/publisher')
    .send({ moduleId, eventDescriptors: publications })
    .expect(201);
  await tenant.subscribe(moduleId, ...subscriptions);
}

describeWithFolioData("FOLIO's own modules", (folder) => {
  describeTransports('with their real descriptors and payloads', (transport) => {
    test('all register, and each log record reaches both subscribers once, byte for byte', async () => {
      const okapi = await startSubscriber();
      const env = { OKAPI_URL: okapi.url, SYSTEM_USER_CREATE: 'false' };
      const tenant = (await startPostrider({ transport, env })).tenant('diku');
      const descriptors = filesIn(join(folder, 'descriptors'));
      await Promise.all(
        descriptors.map(([name, content]) => {
          const moduleId = name.includes('.') ? name.replace('.', '-') : `${name}-1.0.0`;
          return register(tenant, moduleId, JSON.parse(content.toString()));
        }),
      );

      const payloads = filesIn(join(folder, 'log-record'));
      expect(payloads.length).toBeGreaterThan(0);
      const publishedBy = 'mod-circulation-1.0.0';
      const ids = await Promise.all(
        payloads.map(([, body]) => tenant.publish('LOG_RECORD', body.toString(), { publishedBy })),
      );
      for (const [index, id] of ids.entries()) {
        await untilStatus(tenant, id, 'delivered');
        expect(await outcomesOf(tenant, id)).toEqual(['DELIVERED', 'DELIVERED']);
        const requests = okapi.received.filter(({ eventId }) => eventId === id);
        expect(requests.map(({ path }) => path).sort()).toEqual([
          '/audit/handlers/log-record',
          '/remote-storage/pub-sub-handlers/log-record-event',
        ]);
        for (const { body } of requests) expect(body.equals(payloads[index][1])).toBe(true);
      }
    });
  });
});
