/** Answers 204, except under /hung, where it never answers. */
import { listen } from './listen';
import { now, type SubscriberOrder, type SubscriberReport } from './protocol';

const MOST_LATENCIES = 5000;

let seen = new Set<number>();
let lastAt = 0;
let latenciesMs: number[] = [];

listen((request, response) => {
  if (request.url === '/hung') return;
  let start = '';
  request.on('data', (chunk: Buffer) => (start ||= chunk.toString('latin1', 0, 64)));
  request.on('end', () => {
    const [, number, sentAt] = /^\{"n":(\d+),"at":([\d.]+)/.exec(start) ?? [];
    seen.add(Number(number));
    lastAt = now();
    if (latenciesMs.length < MOST_LATENCIES) latenciesMs.push(lastAt - Number(sentAt));
    response.writeHead(204).end();
  });
});

process.on('message', (order: SubscriberOrder) => {
  if (order === 'reset') [seen, latenciesMs] = [new Set(), []];
  const report: SubscriberReport = { received: seen.size, lastAt, latenciesMs };
  process.send?.(report);
});
