import { startSource } from '../cli/run';

test('the pages of settings, commands and metrics say what the code declares', async () => {
  const { code, stderr } = await startSource('scripts/write-reference.ts', ['--check']).exited;
  expect({ code, stderr }).toEqual({ code: 0, stderr: '' });
});
