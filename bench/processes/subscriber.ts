/** Answers 204, except under /hung, where it never answers. Under /batches it takes batches. */
import type { IncomingMessage, ServerResponse } from 'node:http';
import { listen, serve } from './listen';
import { now, SLOW_ANSWER_MS, type SubscriberOrder, type SubscriberReport } from './protocol';

const MOST_LATENCIES = 5000;
const STAMP = /^\{"n":(\d+),"at":([\d.]+)/;

const seenByPath = new Map<string | undefined, Set<number>>();
let lastAt = 0;
let latenciesMs: number[] = [];

function note(path: string | undefined, payload: string): void {
  const [, number, sentAt] = STAMP.exec(payload) ?? [];
  const seen = seenByPath.get(path) ?? new Set();
  seenByPath.set(path, seen.add(Number(number)));
  lastAt = now();
  if (latenciesMs.length < MOST_LATENCIES) latenciesMs.push(lastAt - Number(sentAt));
}

function receive(request: IncomingMessage, response: ServerResponse): void {
  const { url } = request;
  if (url === '/hung') return;
  const chunks: Buffer[] = [];
  request.on('data', (chunk: Buffer) => chunks.push(chunk));
  request.on('end', () => {
    if (url === '/batches') {
      const batch = JSON.parse(Buffer.concat(chunks).toString()) as {
        events: { payload: string }[];
      };
      for (const { payload } of batch.events) note(url, payload);
    } else {
      note(url, chunks[0]?.toString('latin1', 0, 64) ?? '');
    }
    response.writeHead(204).end();
  });
}

function serveSlowly(): Promise<string> {
  return serve((request, response) => setTimeout(receive, SLOW_ANSWER_MS, request, response));
}

async function obey(order: SubscriberOrder): Promise<SubscriberReport | string[]> {
  if (typeof order === 'object')
    return Promise.all(Array.from({ length: order.origins }, serveSlowly));
  if (order === 'reset') {
    seenByPath.clear();
    latenciesMs = [];
  }
  const received = [...seenByPath.values()].reduce((sum, { size }) => sum + size, 0);
  return { received, lastAt, latenciesMs };
}

process.on(
  'message',
  (order: SubscriberOrder) => void obey(order).then((answer) => process.send?.(answer)),
);
listen(receive);
