import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { readdirSync } from 'node:fs';
import { connect } from 'node:net';
import { eventually, PROJECT_ROOT, stopLater } from '.';
import { createScratchFolder } from './scratch-folder';

const RUN = `require('./test/support/global-setup').default().then(() => {
  console.log(new URL(process.env.TEST_POSTGRES_URL).port);
  process.stdin.resume().on('end', () => process.exit());
})`;

async function reach(port: number) {
  const socket = connect(port, '127.0.0.1');
  await once(socket, 'connect').finally(() => socket.destroy());
}

it.each(['SIGINT', 'SIGKILL'] as const)(
  'leaves no PostgreSQL and no folder when a run gets %s',
  async (signal) => {
    const temporary = await createScratchFolder('test');
    stopLater(() => temporary.remove());
    const run = spawn(process.execPath, ['--require', 'tsx/cjs', '--eval', RUN], {
      cwd: PROJECT_ROOT,
      // Naming a broker keeps the run from starting one.
      env: { PATH: process.env.PATH, TMPDIR: temporary.path, KAFKA_BROKERS: '127.0.0.1:1' },
      stdio: ['pipe', 'pipe', 'inherit'],
    });
    stopLater(async () => void run.stdin.end());
    const port = parseInt(String(await once(run.stdout, 'data')));
    const folders = () => readdirSync(temporary.path).filter((name) => /^postrider-/.test(name));
    await reach(port);
    expect(folders()).toHaveLength(1);

    run.kill(signal);
    await eventually(() => expect(reach(port)).rejects.toThrow('ECONNREFUSED'));
    await eventually(() => expect(folders()).toEqual([]));
  },
);
