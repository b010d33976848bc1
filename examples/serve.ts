import { createServer } from 'node:http';
import express, { type Express } from 'express';

export const POSTRIDER_URL = process.env.POSTRIDER_URL ?? 'http://127.0.0.1:8081';

/** Listens on loopback, and has `mount` add the routes once the module's own URL is known. */
export function serve(defaultPort: number, mount: (app: Express, ownUrl: string) => void): void {
  const app = express();
  const server = createServer(app).listen(
    Number(process.env.PORT ?? defaultPort),
    '127.0.0.1',
    () => {
      const address = server.address();
      const ownUrl = `http://127.0.0.1:${typeof address === 'object' && address ? address.port : defaultPort}`;
      mount(app, ownUrl);
      console.log(`Listening on ${ownUrl}`);
    },
  );
}
