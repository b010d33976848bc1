import { isObject } from '../platform/errors';
import { scanJson } from './json-scanner';
import { isPublish, type BodyKind } from './limits';

/** `{"eventPayload":…}` and `{"events":[{"eventPayload":…}]}` */
const PAYLOAD_DEPTH = { event: 1, batch: 3 };

/** The value of a body. An inline payload is never parsed: it becomes its own source text. */
export function parseJson(text: string, kind?: BodyKind): unknown {
  const spans = scanJson(text, isPublish(kind) ? PAYLOAD_DEPTH[kind] : undefined);
  if (spans.length === 0) return JSON.parse(text);

  // While the rest is parsed, each payload's number stands in for it.
  let outline = '';
  let from = 0;
  for (const [index, { start, end }] of spans.entries()) {
    outline += `${text.slice(from, start)}${index}`;
    from = end;
  }
  const body: unknown = JSON.parse(outline + text.slice(from));

  const events = kind === 'batch' && isObject(body) ? body.events : [body];
  for (const event of Array.isArray(events) ? events : []) {
    if (!isObject(event) || typeof event.eventPayload !== 'number') continue;
    const span = spans[event.eventPayload];
    if (span) event.eventPayload = text.slice(span.start, span.end);
  }
  return body;
}
