import { randomUUID } from 'node:crypto';
import { chmodSync } from 'node:fs';
import { join } from 'node:path';
import { PubSubClient } from '../../client/src';
import {
  addSubscriber,
  PROJECT_ROOT,
  sharedService,
  startProxy,
  textsOf,
  untilSubscription,
} from '../support';
import { commandLine, freshTenant } from './command-line';
import { folderWith } from './folder';
import { start } from './run';

const service = sharedService();

/** A fresh tenant whose subscriber gets `line` in order. */
async function withSubscriber() {
  const { tenant, cli } = freshTenant(service);
  const { subscriber } = await addSubscriber(tenant, 'mod-a', { eventType: 'line', ordered: true });
  const texts = async (count: number) => textsOf(await subscriber.waitFor(count));
  return { cli, texts };
}

test('two listeners hear one publish with no other step, and unsubscribe on exit', async () => {
  const cli = commandLine(service.url);
  const listeners = [cli.start(['listen', 'greeting']), cli.start(['listen', 'greet*'])];
  for (const listener of listeners) await listener.printed(/Listening for .* in tenant default/);
  const { id } = await cli.json(['publish', 'greeting', 'hello \x1b[2J\nthere']);

  for (const listener of listeners) {
    await listener.printed(/there/);
    listener.child.kill('SIGINT');
    listener.child.kill('SIGTERM');
    expect(await listener.exited).toMatchObject({
      code: 0,
      stdout: `greeting  ${id}  hello \\u001b[2J\\nthere\n`,
    });
  }
  const tenant = service.tenant('default');
  expect(await tenant.subscriptions()).toEqual([]);
  expect((await tenant.trace(id)).status).toBe('delivered');
});

test('publishing first works too, and the real module can still register the type', async () => {
  const { tenant, cli } = freshTenant(service);
  const id = randomUUID();
  expect(await cli.text(['publish', 'step-1', '{"n": 1}', '--id', id])).toBe(
    `Published step-1 ${id}\n`,
  );
  const heard = await cli.json(['listen', 'step-1', '--from', '1h', '--count', '1']);
  expect(heard).toMatchObject({ id, eventPayload: '{"n": 1}' });

  const real = new PubSubClient({ url: service.url, tenant: tenant.name, moduleId: 'mod-real' });
  await real.registerModule({
    publications: ['step-1', 'step-2'].map((eventType) => ({ eventType, eventTTL: 5 })),
  });
  await cli.text(['publish', 'step-2']);
  for (const type of ['step-1', 'step-2']) {
    expect(await real.eventTypes.get(type)).toMatchObject({ eventTTL: 5 });
    expect(await real.eventTypes.publishers(type)).toHaveLength(2);
  }
  expect(
    (await real.history()).filter(({ errorMessage }) => /not registered/.test(errorMessage)),
  ).toEqual([]);
});

test('a listener outlasts a broken connection, and leaves when its reader does', async () => {
  const tenant = service.tenant();
  const proxy = await startProxy(service.url);
  const listener = commandLine(proxy.url, tenant.name).start(['listen', 'tick']);
  await listener.printed(/Listening/);
  await proxy.cut();
  await listener.printed(/Still trying/);
  await tenant.publish('tick', 'while away');
  await proxy.restore();
  await listener.printed(/while away/);

  listener.child.stdout.destroy();
  await tenant.publish('tick', 'unread');
  expect((await listener.exited).code).toBe(0);
  expect(await tenant.subscriptions()).toEqual([]);
});

test('a listener under npx unsubscribes when npx is terminated', async () => {
  const tenant = service.tenant();
  const main = join(PROJECT_ROOT, 'server/src/cli/main.ts');
  const bin = 'node_modules/.bin/postrider';
  const cwd = folderWith({
    'package.json': {},
    [bin]: `#!/bin/sh\nexec node --require '${require.resolve('tsx/cjs')}' '${main}' "$@"`,
  });
  chmodSync(join(cwd, bin), 0o755);
  const env = { POSTRIDER_URL: service.url, POSTRIDER_TENANT: tenant.name };
  const npx = start(
    'npx',
    ['--offline', '--no-update-notifier', '--', 'postrider', 'listen', 'tick'],
    { cwd, env },
  );
  await npx.printed(/Listening/);
  npx.child.kill('SIGTERM');
  await npx.exited;
  expect(await tenant.subscriptions()).toEqual([]);
});

test('a file or standard input is one payload, or NDJSON if it reads so', async () => {
  const { cli, texts } = await withSubscriber();
  const pretty = '{\r\n  "n": 1.10\r\n}\r\n';
  const cwd = folderWith({ 'one.json': Buffer.from(`\uFEFF${pretty}`, 'utf16le') });
  await cli.text(['publish', 'line', '@one.json'], { cwd });
  await cli.text(['publish', 'line', '-', '--whole'], { input: '[1]\n[2]\n' });
  const input = '\uFEFF{"n": 9007199254740993}\r\n\r\n["書"]';
  expect(await cli.json(['publish', 'line', '-'], { input })).toEqual({ count: 2 });
  expect(await texts(4)).toEqual([pretty, '[1]\n[2]\n', '{"n": 9007199254740993}', '["書"]']);
});

test('NDJSON of more than a batch is published with progress', async () => {
  const { tenant, cli } = freshTenant(service);
  const { path } = await addSubscriber(tenant, 'mod-a', { eventType: 'line', mode: 'pull' });
  const cwd = folderWith({
    'many.ndjson': Array.from({ length: 2500 }, (_, n) => `${n}\n`).join(''),
  });
  const { stdout, stderr } = await cli.run(['publish', 'line', '@many.ndjson'], { cwd });
  expect(stdout).toBe('Published 2500 events of line\n');
  expect(stderr).toContain('1000 events so far');
  await untilSubscription(tenant, path, { backlog: { pending: 2500 } });
});

test('lines are published as they come, and a broken one says where to go on', async () => {
  const { cli, texts } = await withSubscriber();
  const publisher = cli.start(['publish', 'line', '-', '--ndjson']);
  publisher.child.stdin.write('[1]\n');
  await texts(1);
  publisher.child.stdin.write('\n[2]\n[3,\n[4]\n');
  const { code, stderr } = await publisher.exited;
  expect(code).toBe(1);
  expect(stderr).toContain(
    'Line 4 is not JSON at column 4: expected a value. Published 2 events, up to line 3',
  );
  expect(await texts(2)).toEqual(['[1]', '[2]']);
});

test.each([
  [['line', '@absent.json'], '', /^Cannot read absent.json: there is no such file.*\n$/],
  [
    ['line', '-'],
    Buffer.from('café', 'latin1'),
    /^Cannot read standard input: it is not UTF-8.*\n$/,
  ],
  [['line', 'x', '--module', 'mod-b'], '', /^mod-b is not registered as PUBLISHER.*\n$/],
  [['two words'], '', /An event type is up to 200/],
])('publish %j fails with its cause', async (args, input, message) => {
  expect(await freshTenant(service).cli.run(['publish', ...args], { input })).toEqual({
    code: 1,
    stdout: '',
    stderr: expect.stringMatching(message),
  });
});
