import type { Command } from 'commander';
import type { DeliveryTrace, EventTrace } from '../../../client/src';
import { examples } from './options';
import { details, table, time } from './output';
import { clientOf, outputOf } from './session';

export function addTrace(program: Command): void {
  program
    .command('trace')
    .description('show an event, each of its deliveries, and every attempt')
    .argument('<eventId>')
    .addHelpText('after', examples('trace $EVENT_ID', 'trace $EVENT_ID --json'))
    .action(async (eventId: string) => {
      const trace = await clientOf(program).trace(eventId);
      const others = trace.sameId.flatMap((other) => ['', 'With the same id:', ...describe(other)]);
      outputOf(program).result(trace, [...describe(trace), ...others]);
    });
}

function describe({ event, status, rejection, createdAt, deliveries }: EventTrace): string[] {
  const summary = details({
    Event: event.id,
    Type: event.eventType,
    Status: status,
    Reason: rejection,
    Publisher: event.eventMetadata.publishedBy,
    Correlation: event.eventMetadata.correlationId,
    Created: time(createdAt),
    Payload: event.eventPayload,
  });
  return [...summary, ...deliveries.flatMap(describeDelivery)];
}

function describeDelivery(delivery: DeliveryTrace): string[] {
  const { moduleId, callbackAddress = 'pull', status, waitingFor, nextAttemptAt } = delivery;
  const state = [
    status === 'dead' ? `dead letter ${delivery.id}` : status,
    waitingFor && `waiting for ${waitingFor}`,
    nextAttemptAt && `next attempt at ${time(nextAttemptAt) ?? ''}`,
  ];
  const attempts = table(delivery.attempts, {
    ATTEMPT: ({ number }) => number,
    TIME: ({ at }) => time(at),
    RESULT: ({ state }) => state,
    TOOK: ({ durationMs }) => `${durationMs} ms`,
    STATUS: ({ statusCode }) => statusCode,
    ERROR: ({ error }) => error,
    ANSWER: ({ response }) => response,
  });
  const actions = delivery.actions.map(({ action, at }) => `${action} at ${time(at) ?? ''}`);
  return [
    '',
    `${moduleId} (${callbackAddress}): ${state.filter(Boolean).join(', ')}`,
    ...[...attempts, ...actions].map((line) => `  ${line}`),
  ];
}
