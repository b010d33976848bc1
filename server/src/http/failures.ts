import { Refusal, Unavailable, errorCode, errorMessage, isObject } from '../platform/errors';
import type { LogFields } from '../platform/runtime/logger';

/** Nobody is left to read this answer. Its status, nginx's for the case, shows in the metrics. */
export function hungUp(): Refusal {
  return new Refusal(499, 'The caller closed the connection');
}

/** The answer to an error that is to be expected. Any other is a fault of ours. */
export function refusalFor(error: unknown): Refusal | undefined {
  if (error instanceof Refusal) return error;
  if (error instanceof Unavailable) return new Refusal(503, error.message);
  const aborted = isObject(error) && error.name === 'AbortError';
  return aborted ? new Refusal(503, 'The request was cut short; send it again') : undefined;
}

export function failureLogFields(error: unknown): LogFields {
  const { name, stack } = isObject(error) ? error : { name: undefined, stack: undefined };
  const message = errorMessage(error);
  const frames = typeof stack === 'string' ? stack.replace(message, '').match(/^ +at .*/gm) : null;
  return {
    // JSON.parse quotes the text that it fails on, and that may be a payload.
    error: name === 'SyntaxError' ? name : message,
    code: errorCode(error),
    stack: frames?.map((frame) => frame.trim()).join(' '),
  };
}
