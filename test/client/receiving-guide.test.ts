import { readFileSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { folderWith } from '../cli/folder';
import { start } from '../cli/run';
import {
  bodyOf,
  eventually,
  freePort,
  PROJECT_ROOT,
  sharedService,
  subscribed,
  untilStatus,
} from '../support';
import { PYTHON, testWithPython } from '../support/python';
import { deliver } from './deliver';

const service = sharedService();
const guide = readFileSync(join(PROJECT_ROOT, 'docs/guides/receiving.md'), 'utf8');

/** Runs the guide's first program in a language, and sends it a forged event and a real one. */
async function expectToReceive(language: string, command: string, file: string) {
  const cwd = folderWith({ [file]: guide.split(`\`\`\`${language}\n`)[1].split('```')[0] });
  symlinkSync(join(PROJECT_ROOT, 'node_modules'), join(cwd, 'node_modules'));
  const PORT = String(await freePort());
  const callbackAddress = `http://127.0.0.1:${PORT}`;
  const { tenant, path } = await subscribed(service, {
    eventType: 'invoice.paid',
    callbackAddress,
  });
  const { secret } = await bodyOf(tenant.get(`${path}/secret`));
  const program = start(command, [file], { cwd, env: { PORT, WEBHOOK_SECRET: secret } });

  await eventually(() => deliver(callbackAddress, 'invoice.paid', '{}').expect(401));
  const id = await tenant.publish('invoice.paid', { total: 42 });
  await untilStatus(tenant, id, 'delivered');
  await program.printed(new RegExp(`invoice.paid ${id} .*42`));
}

test("the guide's Node program receives", () =>
  expectToReceive('js', process.execPath, 'main.mjs'));
testWithPython("the guide's Python program receives", () =>
  expectToReceive('python', PYTHON, 'main.py'),
);
