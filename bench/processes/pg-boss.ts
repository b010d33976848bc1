/** express with pg-boss. Its workers poll, so they fetch large batches at the shortest interval. */
import PgBoss from 'pg-boss';
import { DATABASE_URL, deliver, type Published } from './callback';
import { servePublishRoute } from './publish-route';

async function main(): Promise<void> {
  const boss = new PgBoss({ connectionString: DATABASE_URL, max: 20 });
  await boss.start();
  await boss.createQueue('webhooks');
  for (let worker = 0; worker < 4; worker++) {
    await boss.work<Published>(
      'webhooks',
      { batchSize: 1000, pollingIntervalSeconds: 0.5, priority: false },
      async (jobs) => {
        await Promise.all(jobs.map(({ data }) => deliver(data)));
      },
    );
  }
  servePublishRoute((event) => boss.send('webhooks', event));
}

void main();
