import { isRecord, ResponseError, type Violation } from './errors';

const LONGEST_MESSAGE = 2000;

/** What to do about a refusal, where the client knows better than the service. */
const REMEDIES: [refusal: RegExp, remedy: string][] = [
  [/^There is no route \w+ \/pubsub\/pubsub\//, "Leave /pubsub out of the service's URL"],
  [
    / is not registered as PUBLISHER for event type \S+$/,
    "List the type among the module's publications, and register the module",
  ],
];

/** Reads an error answer: plain text, or FOLIO's `{ errors: [...] }`. */
export function responseError(response: Response, text: string): ResponseError {
  const violations = violationsIn(text);
  const listed = violations.map(({ key, message }) => (key ? `${key} ${message}` : message));
  const refusal = listed.join('; ') || text.trim().slice(0, LONGEST_MESSAGE);
  const remedy = REMEDIES.find(([pattern]) => pattern.test(refusal))?.[1];
  const message = remedy ? `${refusal}. ${remedy}` : refusal;
  const seconds = /^\d+$/.exec(response.headers.get('retry-after') ?? '');
  return new ResponseError(
    message || `HTTP ${response.status} ${response.statusText}`,
    response.status,
    violations,
    seconds ? Number(seconds[0]) * 1000 : undefined,
  );
}

function violationsIn(text: string): Violation[] {
  try {
    return recordsOf(JSON.parse(text), 'errors').flatMap((error) => {
      if (typeof error.message !== 'string') return [];
      const key = recordsOf(error, 'parameters')[0]?.key;
      return { message: error.message, ...(typeof key === 'string' && { key }) };
    });
  } catch {
    return [];
  }
}

function recordsOf(value: unknown, property: string): Record<string, unknown>[] {
  const list = isRecord(value) ? value[property] : undefined;
  return Array.isArray(list) ? list.filter(isRecord) : [];
}
