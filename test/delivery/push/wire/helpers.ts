import { execFile, spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync, writeFileSync } from 'node:fs';
import type { Server, Socket } from 'node:net';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { eventually, freePort, listen, stopLater } from '../../../support';
import { createScratchFolder } from '../../../support/scratch-folder';

async function scratchFolder(name: string): Promise<string> {
  const folder = await createScratchFolder(name);
  stopLater(() => folder.remove());
  return folder.path;
}

/** A private authority with a certificate for loopback, one for another name, and a self-signed one. */
export async function createAuthority() {
  const cwd = await scratchFolder('authority');
  const certify = async (name: string, more = '') => {
    const line = `req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 2
                  -subj /CN=${name} ${more} -keyout ${name}.key -out ${name}.crt`;
    await promisify(execFile)('openssl', line.split(/\s+/), { cwd });
    const [key, cert] = ['key', 'crt'].map((end) => readFileSync(join(cwd, `${name}.${end}`)));
    return { key, cert };
  };
  await certify('ca');
  const signedFor = '-CA ca.crt -CAkey ca.key -addext subjectAltName=';
  return {
    file: join(cwd, 'ca.crt'),
    loopback: await certify('loopback', `${signedFor}IP:127.0.0.1,DNS:localhost`),
    otherName: await certify('other', `${signedFor}DNS:other.invalid`),
    selfSigned: await certify('self'),
  };
}

/** Listens until the test file ends, and gives the port. */
export function serve(server: Server): Promise<number> {
  const sockets: Socket[] = [];
  server.on('connection', (socket) => sockets.push(socket));
  stopLater(async () => {
    server.close();
    for (const socket of sockets) socket.destroy();
  });
  return listen(server);
}

export const hasTinyproxy = !spawnSync('tinyproxy', ['-v']).error;

/** Tinyproxy on loopback. `log` gives what it has written so far. */
export async function startTinyproxy(user: string, password: string) {
  const port = await freePort();
  const file = join(await scratchFolder('tinyproxy'), 'tinyproxy.conf');
  const lines = [`Port ${port}`, 'Listen 127.0.0.1', 'Timeout 30', 'LogLevel Info'];
  writeFileSync(file, [...lines, `BasicAuth ${user} ${password}`, ''].join('\n'));
  const child = spawn('tinyproxy', ['-d', '-c', file]);
  const closed = once(child, 'close');
  stopLater(async () => {
    child.kill('SIGKILL');
    await closed;
  });
  let log = '';
  for (const output of [child.stdout, child.stderr]) output.on('data', (data) => (log += data));
  await eventually(() => expect(log).toContain('Accepting connections'));
  return { port, log: () => log };
}
