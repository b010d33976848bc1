import { execFileSync } from 'node:child_process';
import { chmodSync, cpSync, existsSync, readdirSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { folderWith } from '../cli/folder';
import { start } from '../cli/run';
import { createDatabase, PROJECT_ROOT, startPostrider } from '../support';

jest.setTimeout(600_000);

/** Of this process's variables, npm and git get all but those that would aim them at the checkout. */
const toolEnv = Object.fromEntries(
  Object.entries(process.env).filter(
    ([name]) => !/^(npm_(package|lifecycle|config_local_prefix)|GIT_)/.test(name),
  ),
);

async function run(cwd: string, command: string, args: string[], env = toolEnv): Promise<string> {
  const { code, stdout, stderr } = await start(command, args, { cwd, env }).exited;
  if (code !== 0)
    throw new Error(`${command} ${args.join(' ')} ended with ${code}:\n${stdout}${stderr}`);
  return stdout;
}

/** A copy of what a commit would hold, so that no build here touches the checkout. */
function copyOfSources(): string {
  const copy = folderWith();
  const listing = ['ls-files', '-z', '--cached', '--others', '--exclude-standard'];
  const files = execFileSync('git', listing, { cwd: PROJECT_ROOT, encoding: 'utf8' }).split('\0');
  for (const file of files.filter((name) => name && existsSync(join(PROJECT_ROOT, name)))) {
    cpSync(join(PROJECT_ROOT, file), join(copy, file));
  }
  return copy;
}

async function pack(...args: string[]): Promise<string> {
  const copy = copyOfSources();
  symlinkSync(join(PROJECT_ROOT, 'node_modules'), join(copy, 'node_modules'));
  for (const built of ['dist', 'client/dist'].filter((path) =>
    existsSync(join(PROJECT_ROOT, path)),
  )) {
    cpSync(join(PROJECT_ROOT, built), join(copy, built), { recursive: true });
  }
  const [{ filename }] = JSON.parse(await run(copy, 'npm', ['pack', '--json', ...args]));
  return join(copy, filename);
}

async function installInEmptyFolder(...args: string[]): Promise<string> {
  const folder = folderWith({ 'package.json': { name: '@shop/mod-new', version: '0.1.0' } });
  // Under root, the embedded PostgreSQL runs as another user.
  chmodSync(folder, 0o755);
  await run(folder, 'npm', ['install', '--prefer-offline', '--no-audit', '--no-fund', ...args]);
  return folder;
}

/** Runs one program twice: loading its names by `import`, and by `require`. */
async function runBothWays(folder: string, names: string, from: string, body: string, env = {}) {
  const heads = {
    'main.mjs': `import { ${names} } from '${from}';`,
    'main.cjs': `const { ${names} } = require('${from}');`,
  };
  const outputs = [];
  for (const [file, head] of Object.entries(heads)) {
    writeFileSync(join(folder, file), `${head}\n(async () => {${body}})();`);
    outputs.push(await run(folder, process.execPath, [file], env));
  }
  return outputs;
}

async function expectDelivery(cwd: string, settings: Record<string, string>): Promise<void> {
  const bin = join(cwd, 'node_modules/.bin/postrider');
  const service = start(bin, ['serve', '--port', '0'], { cwd, env: settings });
  const [, url] = await service.printed(/listening on (http:[^\s"]+)/);
  const env = { POSTRIDER_URL: url };
  const listener = start(bin, ['listen', 'greeting', '--count', '1'], { cwd, env });
  await listener.printed(/Listening/);
  await run(cwd, bin, ['publish', 'greeting', 'hello'], env);
  expect(await listener.exited).toMatchObject({
    code: 0,
    stdout: expect.stringMatching(/hello\n$/),
  });

  const page = await (await fetch(`${url}/console`)).text();
  const script = /<script[^>]* src="([^"]+)"/.exec(page)![1];
  expect((await fetch(new URL(script, `${url}/console`))).status).toBe(200);
  service.child.kill('SIGTERM');
  expect((await service.exited).code).toBe(0);
}

async function expectEmbeddable(folder: string): Promise<void> {
  const body = `
    const service = await startService();
    console.log(await (await fetch(service.url + '/admin/health')).json());
    await service.stop();`;
  const env = { DATABASE_URL: (await createDatabase()).url, PORT: '0', LOG_LEVEL: 'error' };
  expect(await runBothWays(folder, 'startService', 'postrider', body, env)).toEqual([
    'OK\n',
    'OK\n',
  ]);
}

test('the service from `npm pack` delivers on its own database, and can be embedded', async () => {
  const folder = await installInEmptyFolder(await pack());
  await expectDelivery(folder, {});
  await expectEmbeddable(folder);
});

test('the service from a git URL builds itself, delivers, and can be embedded', async () => {
  const repository = copyOfSources();
  const identity = [
    '-c',
    'user.name=test',
    '-c',
    'user.email=test@example.invalid',
    '-c',
    'commit.gpgsign=false',
  ];
  for (const args of [['init'], ['add', '.'], [...identity, 'commit', '-m', 'Sources']]) {
    await run(repository, 'git', args);
  }
  const folder = await installInEmptyFolder(`git+${pathToFileURL(repository)}`);
  await expectDelivery(folder, { DATABASE_URL: (await createDatabase()).url });
  await expectEmbeddable(folder);
});

test('the client from `npm pack -w client` has one dependency, and registers, publishes and receives', async () => {
  const folder = await installInEmptyFolder(await pack('-w', 'client'));
  const installed = readdirSync(join(folder, 'node_modules')).filter(
    (name) => !name.startsWith('.'),
  );
  expect(installed).toEqual(['jsonc-parser', 'postrider-client']);

  const descriptor = {
    publications: [{ eventType: 'greeting', eventTTL: 1 }],
    subscriptions: [{ eventType: 'greeting', mode: 'pull' }],
  };
  writeFileSync(join(folder, 'MessagingDescriptor.json'), JSON.stringify(descriptor));
  const body = `
    const client = new PubSubClient({ url: process.env.URL, tenant: 'shop' });
    await client.registerModule();
    await client.publish('greeting', { text: 'hello' });
    for await (const message of client.pull('greeting')) {
      console.log(message.event.eventMetadata.publishedBy, message.payload.text);
      await message.ack();
      break;
    }`;
  const env = { URL: (await startPostrider()).url };
  expect(await runBothWays(folder, 'PubSubClient', 'postrider-client', body, env)).toEqual(
    Array(2).fill('mod-new-0.1.0 hello\n'),
  );

  symlinkSync(join(PROJECT_ROOT, 'node_modules/express'), join(folder, 'node_modules/express'));
  const routers =
    'console.log(typeof subscriberRouter({ secrets: false }).on, typeof tenantHandler());';
  expect(
    await runBothWays(
      folder,
      'subscriberRouter, tenantHandler',
      'postrider-client/express',
      routers,
    ),
  ).toEqual(Array(2).fill('function function\n'));
});
