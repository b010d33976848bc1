import { readdirSync, readFileSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { ROUTES } from '../../server/src/routes';
import { ADMIN_KEY, adminOf, KEYS_MODE } from '../access/keys-mode';
import { folderWith } from '../cli/folder';
import { start } from '../cli/run';
import { addSubscriber, bodyOf, PROJECT_ROOT, sharedService } from '../support';
import { PYTHON, testWithPython } from '../support/python';

const service = sharedService({ env: KEYS_MODE });
const program = (name: string) => readFileSync(join(__dirname, 'generated-clients', name));

/** A folder with the service's document, and a way to run programs there that must not complain. */
async function workshop(files: object) {
  const document = await bodyOf(service.tenant().get('/openapi.json'));
  const cwd = folderWith({ 'openapi.json': document, ...files });
  const run = async (command: string, ...args: string[]) => {
    const { code, stdout, stderr } = await start(command, args, { cwd }).exited;
    expect({ code, output: stdout + stderr }).toEqual({
      code: 0,
      output: expect.not.stringMatching(/warning|error/i),
    });
    return stdout;
  };
  return { cwd, run };
}

async function expectToPublish(publish: (...args: string[]) => Promise<string>) {
  const tenant = adminOf(service);
  const { subscriber } = await addSubscriber(tenant, 'mod-reader', { ordered: true });
  const descriptor = { eventType: 'LOAN', eventTTL: 1 };
  await tenant.post('/pubsub/event-types').send(descriptor).expect(201);
  const declaration = { moduleId: 'mod-generated', eventDescriptors: [descriptor] };
  await tenant.post('/pubsub/event-types/declare/publisher').send(declaration).expect(201);

  expect(await publish(service.url, ADMIN_KEY, tenant.name)).toBe('204 204 202\n');
  const payloads = (await subscriber.waitFor(3)).map(({ text }) => JSON.parse(text));
  expect(payloads).toEqual(
    expect.arrayContaining([{ via: 'publish' }, ['batch'], { via: 'events' }]),
  );
}

test('a client from openapi-typescript compiles, and publishes', async () => {
  const compilerOptions = { strict: true, module: 'node20', types: ['node'], skipLibCheck: true };
  const { cwd, run } = await workshop({
    'publish.ts': program('publish.ts.txt'),
    'tsconfig.json': { compilerOptions },
  });
  symlinkSync(join(PROJECT_ROOT, 'node_modules'), join(cwd, 'node_modules'));
  await run(
    process.execPath,
    'node_modules/.bin/openapi-typescript',
    'openapi.json',
    '-o',
    'api.d.ts',
  );
  expect(
    readFileSync(join(cwd, 'api.d.ts'), 'utf8').match(/^ +\S+: Record<string, never>.*/gm),
  ).toBeNull();
  await run(process.execPath, 'node_modules/.bin/tsc');
  await expectToPublish((...args) => run(process.execPath, 'publish.js', ...args));
}, 120_000);

testWithPython(
  'a client from openapi-python-client has every operation, and publishes',
  async () => {
    const { cwd, run } = await workshop({
      'publish.py': program('publish.py'),
      'config.json': { post_hooks: [] },
    });
    const options = '--path openapi.json --config config.json --meta none --output-path generated';
    await run(PYTHON, '-m', 'openapi_python_client', 'generate', ...options.split(' '));
    const files = readdirSync(join(cwd, 'generated/api'), { recursive: true, encoding: 'utf8' });
    expect(files.filter((file) => /[a-z]\.py$/.test(file))).toHaveLength(ROUTES.length);
    await expectToPublish((...args) => run(PYTHON, 'publish.py', ...args));
  },
);
