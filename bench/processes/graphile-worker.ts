/** express with graphile-worker, with its local queue and batched completion turned on. */
import { Logger, run } from 'graphile-worker';
import { DATABASE_URL, deliver, type Published } from './callback';
import { servePublishRoute } from './publish-route';

async function main(): Promise<void> {
  const runner = await run({
    logger: new Logger(() => () => undefined),
    noHandleSignals: true,
    taskList: { webhook: (event) => deliver(event as Published) },
    preset: {
      worker: {
        connectionString: DATABASE_URL,
        maxPoolSize: 20,
        concurrentJobs: 32,
        localQueue: { size: 500, refetchDelay: { durationMs: 50, threshold: 100 } },
        completeJobBatchDelay: 50,
        failJobBatchDelay: 50,
      },
    },
  });
  servePublishRoute((event) => runner.addJob('webhook', event));
}

void main();
