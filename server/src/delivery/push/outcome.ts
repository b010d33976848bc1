import { STATUS_CODES } from 'node:http';
import { formatDuration } from '../../platform/duration';
import { errorCode, errorMessage } from '../../platform/errors';
import { HIDDEN, type Target } from '../../registry/callback';
import type { Failure, Leased, Outcome } from '../queue/claim';
import type { Result } from './exchange';
import { parseRetryAfter } from './retry-after';

const EXCERPT_BYTES = 1024;
const FOLIO_SUCCESSES = new Set([200, 201, 204]);
const DOWN_STATUSES = new Set([429, 502, 503, 504]);

export interface Attempted {
  delivery: Leased;
  target: Target;
  timeoutMs: number;
  /** What we sent that must not be stored, should the subscriber repeat it. */
  secrets: () => string[];
}

export type Reading = Pick<Outcome, 'statusCode' | 'response' | 'failure'>;

/** What the result of an exchange means for its delivery. */
export function readResult(
  result: Result,
  { delivery, target, timeoutMs, secrets }: Attempted,
): Reading {
  const fail = (cause: string, reason: string, down = true): Failure => ({
    ...failure(delivery, target.url, cause, reason),
    down,
  });
  if ('timedOut' in result) {
    return { failure: fail('timeout', `timeout: no answer within ${formatDuration(timeoutMs)}`) };
  }
  if ('error' in result) {
    return {
      failure: fail(
        errorCode(result.error) ?? 'network error',
        storable(errorMessage(result.error)),
      ),
    };
  }

  const { statusCode, statusMessage, retryAfter, chunks } = result.answer;
  const response =
    chunks.length > 0 ? excerpt(Buffer.concat(chunks).toString(), secrets()) : undefined;
  if (target.viaOkapi ? FOLIO_SUCCESSES.has(statusCode) : statusCode < 300)
    return { statusCode, response };

  const phrase =
    excerpt(statusMessage, secrets()).slice(0, 200) || (STATUS_CODES[statusCode] ?? '');
  return {
    statusCode,
    response,
    failure: {
      ...fail(
        `HTTP ${statusCode}`,
        `response status code is ${statusCode}, ${phrase}`,
        DOWN_STATUSES.has(statusCode),
      ),
      retryAfterMs: parseRetryAfter(retryAfter, Date.now()),
      gone: statusCode === 410 && !target.viaOkapi,
    },
  };
}

/** In the words of mod-pubsub's log line, which operators search for. */
export function failure(
  delivery: Leased,
  callback: string,
  cause: string,
  reason: string,
): Failure {
  const { eventType, eventId } = delivery;
  return {
    cause,
    message: `Error delivering ${eventType} event with id '${eventId}' to ${callback}, ${reason}`,
  };
}

function excerpt(text: string, secrets: string[]): string {
  // A value of a few characters is no secret, and hiding it would garble the rest.
  const hidden = secrets
    .filter((secret) => secret.length > 3)
    .reduce((shown, secret) => shown.replaceAll(secret, HIDDEN), text);
  const bytes = Buffer.from(storable(hidden)).subarray(0, EXCERPT_BYTES);
  // As a stream, the decoder holds back a character that was cut in half.
  return new TextDecoder().decode(bytes, { stream: true });
}

function storable(text: string): string {
  return text.replaceAll('\0', '\uFFFD').toWellFormed();
}
