import { execFileSync } from 'node:child_process';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import type pg from 'pg';
import { findServerRisks } from '../../../server/src/platform/database/server-risks';
import {
  bodyOf,
  eventually,
  idsOf,
  startPostrider,
  startProxy,
  stopAfterEachTest,
  subscribed,
  untilDrained,
} from '../../support';
import { postmasterPid, query, scratchFolder, start } from '../embedded-postgres/helpers';
import { openPool, riskCodes, urlOf } from './helpers';

const startIn = (folder: string, parameters?: Record<string, string>) =>
  start(folder, { shared_buffers: '16MB', ...parameters }, process.env.POSTGRES_BIN_DIR);

/** SIGQUIT ends the server without writing anything more, as a crash does. */
const crash = (folder: string) => process.kill(postmasterPid(folder), 'SIGQUIT');

const storedIds = async (connection: pg.ClientConfig) =>
  (await query(connection, 'select id from postrider.events')).map(({ id }) => id);

/** A primary that waits for these standbys, and one standby. */
async function startServers(standbyNames: string) {
  const [folder, standbyFolder] = [scratchFolder(), scratchFolder()];
  await (await startIn(folder)).stop();
  execFileSync('cp', ['-Rp', join(folder, 'postgres'), standbyFolder]);
  writeFileSync(join(standbyFolder, 'postgres/standby.signal'), '');

  const primary = await startIn(folder, { synchronous_standby_names: standbyNames });
  const { host, port, user, password } = primary.connection;
  const replication = await startProxy(`${host}:${port}`);
  const standby = await startIn(standbyFolder, {
    primary_conninfo: `host=${host} port=${replication.port} user=${user} password=${password}`,
    wal_retrieve_retry_interval: '100ms',
  });
  return { folder, primary, standby, replication };
}

/** A primary with a synchronous standby, and a service that knows both and tries the standby first. */
async function startPair() {
  const { folder, primary, standby, replication } = await startServers('*');
  const hosts = `@${standby.connection.host}:${standby.connection.port},`;
  const DATABASE_URL = urlOf(primary.connection).replace('@', hosts);
  const service = await startPostrider({ env: { DATABASE_URL } });

  async function failOver(): Promise<void> {
    crash(folder);
    await primary.stop();
    await query(standby.connection, 'select pg_promote()');
  }
  return { service, primary, standby, replication, failOver };
}

stopAfterEachTest();

test('with synchronous_commit off on the server, a crash loses no acknowledged event', async () => {
  const folder = scratchFolder();
  const { connection } = await startIn(folder, {
    synchronous_commit: 'off',
    wal_writer_delay: '10s',
  });
  const service = await startPostrider({ env: { DATABASE_URL: urlOf(connection) } });
  const { tenant } = await subscribed(service, { mode: 'pull' });
  const ids: string[] = [];
  for (let n = 0; n < 50; n++) ids.push(await tenant.publish('LOAN', n));

  const before = postmasterPid(folder);
  crash(folder);
  await eventually(() => expect(postmasterPid(folder)).not.toBe(before));
  expect((await eventually(() => storedIds(connection))).sort()).toEqual(ids.sort());

  // A server that turns read-only, as a managed one does with a full disk, under open connections.
  const readOnly = async (value: string) => {
    await query(connection, `alter system set default_transaction_read_only = ${value}`);
    await query(connection, 'select pg_reload_conf()');
  };
  await eventually(() => tenant.publish('LOAN'));
  await readOnly('on');
  await eventually(async () => {
    const { database } = await bodyOf(tenant.get('/admin/ready'), 503);
    expect(database.detail).toContain('read-only');
  });
  await readOnly('off');
  await eventually(() => tenant.get('/admin/ready').expect(200));
  await eventually(() => tenant.publish('LOAN'));
});

test('a synchronous standby is promoted under load, with nothing lost and no restart', async () => {
  const { service, standby, failOver } = await startPair();
  const { tenant, subscriber, path } = await subscribed(service);
  const acknowledged = [await tenant.publish('LOAN')];
  let publishing = true;
  // A publisher that gets 503 does not try again, so only a 204 can account for an event.
  const publishers = Array.from({ length: 8 }, async () => {
    while (publishing) {
      const event = tenant.event('LOAN');
      const { status } = await tenant.post('/pubsub/publish').send(event);
      if (status === 204) acknowledged.push(event.id);
      else expect(status).toBe(503);
    }
  });
  const untilMore = (least = acknowledged.length + 200) =>
    eventually(() => expect(acknowledged.length).toBeGreaterThan(least));

  try {
    await untilMore();
    await failOver();
    await untilMore();
  } finally {
    publishing = false;
    await Promise.all(publishers);
  }

  await untilDrained(tenant, path);
  for (const ids of [await storedIds(standby.connection), idsOf(subscriber.received)]) {
    const found = new Set(ids);
    expect(acknowledged.filter((id) => !found.has(id))).toEqual([]);
  }
  await tenant.get('/admin/ready').expect(200);
});

/** A commit that is cancelled while it waits for the standby stays on the primary, and reports success. */
async function whileCancelling(primary, request: PromiseLike<{ status: number }>) {
  const cancelWaiting = `select pg_cancel_backend(pid) from pg_stat_activity where wait_event = 'SyncRep'`;
  let status: number | undefined;
  void request.then((response) => (status = response.status));
  await eventually(async () => {
    await query(primary, cancelWaiting);
    expect(status).toBeDefined();
  });
  return status;
}

test('an ack or a purge that the standby lacks is not confirmed, also when it is sent again', async () => {
  const { service, primary, replication } = await startPair();
  const { tenant, path } = await subscribed(service, { mode: 'pull' });
  await tenant.publish('LOAN');
  const { messages } = await bodyOf(tenant.post(`${path}/pull`).send({ lease: '5m' }));
  replication.cut();

  const ack = () => tenant.post(`${path}/ack`).send({ receipts: [messages[0].receipt] });
  const purge = () =>
    tenant.post('/_/tenant').send({ module_from: 'mod-pubsub-3.0.0', purge: true });
  for (const request of [ack, ack, purge, purge]) {
    expect(await whileCancelling(primary.connection, request())).toBe(503);
  }
});

test('an event that the standby lacks is not acknowledged, also when it is sent again', async () => {
  const { service, primary, standby, replication } = await startPair();
  const { tenant } = await subscribed(service, { mode: 'pull' });
  await tenant.publish('LOAN');
  expect(await riskCodes(service)).not.toContain('postgres_standby_missing');
  replication.cut();

  const event = tenant.event('LOAN');
  const publishWhileCancelling = () =>
    whileCancelling(primary.connection, tenant.post('/pubsub/publish').send(event));
  expect(await publishWhileCancelling()).toBe(503);
  expect(await storedIds(primary.connection)).toContain(event.id);
  expect(await publishWhileCancelling()).toBe(503);
  await eventually(async () =>
    expect(await riskCodes(service)).toContain('postgres_standby_missing'),
  );

  replication.restore();
  await eventually(() => tenant.post('/pubsub/publish').send(event).expect(204));
  await eventually(async () => expect(await storedIds(standby.connection)).toContain(event.id));
});

test('waiting for another standby than the one that is there is a risk, and so is not waiting', async () => {
  const { connection } = (await startServers('another')).primary;
  await eventually(async () =>
    expect(await query(connection, 'select from pg_stat_replication')).toHaveLength(1),
  );
  const risksAt = (url: string) => findServerRisks(openPool(url), 5);
  const url = urlOf(connection);
  expect(await risksAt(url)).toMatchObject([{ code: 'postgres_standby_missing' }]);
  expect(await risksAt(`${url}?options=-c%20synchronous_commit%3Dlocal`)).toMatchObject([
    { code: 'postgres_commit_local' },
  ]);
});
