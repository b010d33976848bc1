import { isUtf8 } from 'node:buffer';
import { types } from 'node:util';
import { PubSubError } from './errors';

/** The type map of a client that was given none: any event type, with any payload. */
export type AnyEvents = Record<string, unknown>;

export type TypeOf<Events> = keyof Events & string;

/** An event type of the map, or a pattern such as `ITEM_*`. */
export type PatternOf<Events> = TypeOf<Events> | `${string}*`;

/** The payloads of all event types that the pattern matches. */
export type PayloadOf<Events, Pattern> = Pattern extends `${infer Prefix}*`
  ? string extends keyof Events
    ? Events[keyof Events]
    : Events[keyof Events & `${Prefix}${string}`]
  : Events[Pattern & keyof Events];

export function matchesType(pattern: string, eventType: string): boolean {
  return pattern.endsWith('*') ? eventType.startsWith(pattern.slice(0, -1)) : pattern === eventType;
}

/** Text and bytes go as they are; anything else as JSON. */
export function encodePayload(payload: unknown): string | undefined {
  if (payload === undefined || typeof payload === 'string') return payload;
  if (!types.isUint8Array(payload)) return JSON.stringify(payload);
  if (!isUtf8(payload)) {
    throw new PubSubError('A payload must be UTF-8 text. Encode other bytes, as base64 for one');
  }
  // Unlike TextDecoder, this keeps a byte-order mark.
  return Buffer.from(payload).toString();
}

/** A JSON object or array is parsed. Other text stays text, so that "007" and "42" arrive alike. */
export function decodePayload(text: string | undefined): unknown {
  if (!text) return undefined;
  if (!/^\s*[[{]/.test(text)) return text;
  try {
    return JSON.parse(text.trimStart());
  } catch {
    return text;
  }
}
