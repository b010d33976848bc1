import { createServer, type RequestListener } from 'node:http';
import type { AddressInfo } from 'node:net';
import { announce } from './protocol';

export function listen(handler: RequestListener): void {
  const server = createServer({ keepAliveTimeout: 60_000 }, handler).listen(0, '127.0.0.1', () => {
    announce(`http://127.0.0.1:${(server.address() as AddressInfo).port}`);
  });
}
