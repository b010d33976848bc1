import { isUtf8 } from 'node:buffer';
import { types } from 'node:util';
import { isRecord, PubSubError, reasonOf } from './errors';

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

/** JSON.stringify would silently turn these into `{}`, or into nothing. */
const NOT_JSON = ['Promise', 'Map', 'Set', 'Blob', 'File', 'Function', 'AsyncFunction', 'Symbol'];

/** Text and bytes go as they are; anything else as JSON. */
export function encodePayload(payload: unknown): string | undefined {
  if (payload === undefined || typeof payload === 'string') return payload;
  if (types.isAnyArrayBuffer(payload)) return textOf(Buffer.from(payload));
  if (ArrayBuffer.isView(payload)) {
    return textOf(Buffer.from(payload.buffer, payload.byteOffset, payload.byteLength));
  }
  return jsonOf(payload);
}

function textOf(bytes: Buffer): string {
  // Unlike TextDecoder, this keeps a byte-order mark.
  if (isUtf8(bytes)) return bytes.toString();
  throw new PubSubError('A payload must be UTF-8 text. Encode other bytes, as base64 for one');
}

function jsonOf(payload: unknown): string {
  const kind = Object.prototype.toString.call(payload).slice('[object '.length, -1);
  const convertsItself = isRecord(payload) && typeof payload.toJSON === 'function';
  if (NOT_JSON.includes(kind) && !convertsItself) {
    throw new PubSubError(`A payload must be text, bytes or a JSON value, not a ${kind}`);
  }
  try {
    return JSON.stringify(payload);
  } catch (cause) {
    throw new PubSubError(`The payload cannot be written as JSON: ${reasonOf(cause)}`, { cause });
  }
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
