import { STATUS_CODES } from 'node:http';
import { formatDuration } from '../../platform/duration';
import { HIDDEN, type Target } from '../../registry/callback';
import type { Failure, Leased, Outcome } from '../queue/claim';
import { parseRetryAfter } from './retry-after';
import type { Result } from './wire/exchange';
import { explain } from './wire/explain';

const EXCERPT_BYTES = 1024;
const FOLIO_SUCCESSES = new Set([200, 201, 204]);
/** A 407 comes from a proxy, so the subscriber was not reached. */
const DOWN_STATUSES = new Set([407, 429, 502, 503, 504]);
/** Causes that lie with us, and say nothing about the subscriber. */
const NEVER_SENT = new Set(['not sent', 'ADDRESS_REFUSED']);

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
    const { cause, reason } = explain(result.error);
    return { failure: fail(cause, storable(reason), !NEVER_SENT.has(cause)) };
  }

  const { statusCode, statusMessage, headers, chunks } = result.answer;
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
        `response status code is ${statusCode}, ${phrase}${adviceFor(statusCode, target)}`,
        DOWN_STATUSES.has(statusCode),
      ),
      retryAfterMs: parseRetryAfter(headers['retry-after'], Date.now()),
      gone: statusCode === 410 && !target.viaOkapi,
    },
  };
}

function adviceFor(statusCode: number, { viaOkapi }: Target): string {
  if (viaOkapi) return '';
  if (statusCode === 407) return '. A proxy wants a user and password: put them in CALLBACK_PROXY';
  const isRedirect = statusCode >= 300 && statusCode < 400;
  return isRedirect ? '. Redirects are not followed: subscribe with the final address' : '';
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
