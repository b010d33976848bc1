import { Instance } from '../../chaos/stage/instance';
import { freePort, stopLater } from '../support';
import { createScratchFolder } from '../support/scratch-folder';

test.each([
  ['an exit code', 'process.exit(3)', '(3)'],
  ['a signal', "process.kill(process.pid,'SIGKILL')", '(SIGKILL)'],
])('an instance that ends with %s before it listens has not started', async (_, end, cause) => {
  const folder = await createScratchFolder('instance');
  stopLater(() => folder.remove());
  const incidents: string[] = [];
  const port = await freePort();
  const instance = new Instance({
    letter: 'a',
    port,
    settings: { NODE_OPTIONS: `--import=data:text/javascript,${end}` },
    subscriberUrl: `http://127.0.0.1:${port}`,
    logFolder: folder.path,
    onIncident: (text) => incidents.push(text),
  });
  await expect(instance.start()).rejects.toThrow('a1 did not start');
  expect(incidents).toEqual([expect.stringContaining(`a1 ended by itself ${cause}`)]);
});
