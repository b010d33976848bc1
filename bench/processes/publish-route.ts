import express from 'express';
import type { Published } from './callback';
import { listen } from './listen';

/** The express app in front of a job queue: 204 once the job is stored. */
export function servePublishRoute(enqueue: (event: Published) => Promise<unknown>): void {
  const app = express().disable('etag').disable('x-powered-by');
  app.post('/pubsub/publish', express.json(), async (request, response) => {
    await enqueue(request.body as Published);
    response.status(204).end();
  });
  listen(app);
}
