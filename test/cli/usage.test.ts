import { startSubscriber } from '../support';
import { commandLine, startCommand } from './command-line';

test('a service that does not answer is one line with a hint, and exit 1', async () => {
  const mute = await startSubscriber((_, response) => void response.destroy());
  const { code, stderr } = await commandLine(mute.url).run(['stats']);
  expect(code).toBe(1);
  expect(stderr).toMatch(/^No answer from .*Is the service running\?.*\n$/);
});

test('help has examples, and an unknown command fails with a suggestion', async () => {
  expect((await startCommand(['publish', '--help']).exited).stdout).toContain(
    'postrider publish greeting hello',
  );
  expect(await startCommand(['publsh']).exited).toMatchObject({
    code: 1,
    stderr: expect.stringContaining('Did you mean publish?'),
  });
});

test.each(['subscriptions', 'dead-letters', 'keys'])(
  'a mistyped command of %s is named',
  async (group) => {
    expect(await startCommand([group, 'lsit', '7']).exited).toMatchObject({
      code: 1,
      stderr: expect.stringMatching(/^error: unknown command 'lsit'; use list, /),
    });
  },
);
