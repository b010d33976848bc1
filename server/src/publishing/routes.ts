import { routesOf } from '../http/route';
import { Refusal } from '../platform/errors';
import type { Accept } from './accept';
import { Event, EventBatch, MAX_BATCH_EVENTS } from '../event/schemas';

const route = routesOf<{ accept: Accept }>();

const example: Event = {
  id: '0b6f3a52-6f0e-4b57-9d0c-2f1c8f6a7e41',
  eventType: 'ITEM_CHECKED_OUT',
  eventMetadata: { tenantId: 'diku', eventTTL: 1, publishedBy: 'mod-circulation-24.0.0' },
  eventPayload: '{"loanId":"L-1042"}',
};
const refusals = { 400: 'The publisher is not declared for the event type' };

export const publishRoutes = [
  route({
    method: 'POST',
    path: '/pubsub/publish',
    summary: 'Publish an event; 204 means that it is durable',
    interface: 'pubsub-publish',
    permission: 'pubsub.publish.post',
    body: Event,
    bodyKind: 'event',
    example,
    status: 204,
    refusals,
    handle: (request, { accept }) => accept.publish(request, [request.body], () => ''),
  }),
  route({
    method: 'POST',
    path: '/pubsub/publish/batch',
    summary: 'Publish up to 1,000 events in order; one invalid event refuses all',
    interface: 'pubsub-publish-batch',
    permission: 'pubsub.publish.batch.post',
    body: EventBatch,
    bodyKind: 'batch',
    example: { events: [example] },
    status: 204,
    refusals,
    handle(request, { accept }) {
      const { events } = request.body;
      if (events.length > MAX_BATCH_EVENTS) {
        const limit = `at most ${MAX_BATCH_EVENTS} events, not ${events.length}`;
        throw new Refusal(413, `A batch holds ${limit}: split it`);
      }
      return accept.publish(request, events, (index) => `events[${index}].`);
    },
  }),
];
