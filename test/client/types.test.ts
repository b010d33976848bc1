import { start } from '../cli/run';

test('the type map, the wire types and the examples compile as the files in types/ say', async () => {
  const tsc = start(process.execPath, [
    require.resolve('typescript/bin/tsc'),
    '-p',
    'test/client/types',
  ]);
  expect(await tsc.exited).toEqual({ code: 0, stdout: '', stderr: '' });
}, 180_000);
