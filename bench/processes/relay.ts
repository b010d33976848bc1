/**
 * The fastest that a sender can be: it stores, checks and signs nothing, and answers before it has
 * delivered.
 */
import { deliver, type Published } from './callback';
import { listen } from './listen';

listen((request, response) => {
  const chunks: Buffer[] = [];
  request.on('data', (chunk: Buffer) => chunks.push(chunk));
  request.on('end', () => {
    void deliver(JSON.parse(Buffer.concat(chunks).toString()) as Published);
    response.writeHead(204).end();
  });
});
