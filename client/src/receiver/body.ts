import { PubSubError } from '../errors';
import { encodePayload } from '../payload';
import { bytesOf } from '../signature';

/** The largest event that the service can be set to accept. */
export const MAX_BODY_BYTES = 16 * 1024 * 1024;

/** A body as it arrived: its bytes, its text, or a stream that nobody has read. */
export type RawBody = string | Uint8Array | ArrayBuffer | AsyncIterable<Uint8Array> | null;

export async function readRawBody(body: RawBody): Promise<Buffer> {
  if (body === null) return Buffer.alloc(0);
  if (!isStream(body)) return bytesOf(body);
  const chunks: Uint8Array[] = [];
  let size = 0;
  for await (const chunk of body) {
    size += chunk.length;
    if (size > MAX_BODY_BYTES)
      throw new PubSubError('The request is larger than any event: 16 MiB');
    chunks.push(chunk);
  }
  return Buffer.concat(chunks);
}

function isStream(body: unknown): body is AsyncIterable<Uint8Array> {
  return typeof body === 'object' && body !== null && Symbol.asyncIterator in body;
}

/** A request of `node:http` that a body parser may have read. */
export interface ParsedRequest {
  headers: { 'content-length'?: string };
  body?: unknown;
  rawBody?: unknown;
}

/** The bytes that a body parser has left behind. Parsed JSON will do only if nothing is signed. */
export function bodyKeptBy(request: ParsedRequest, signed: boolean, remedy: string): Buffer {
  const { body, rawBody, headers } = request;
  if (ArrayBuffer.isView(body)) return bytesOf(body);
  if (ArrayBuffer.isView(rawBody) || typeof rawBody === 'string') return bytesOf(rawBody);
  const length = Number(headers['content-length']);
  if (length === 0) return Buffer.alloc(0);
  // A text parser leaves the whole text. A JSON string has lost its quotes, and is shorter.
  if (typeof body === 'string' && Buffer.byteLength(body) === length) return bytesOf(body);
  if (!signed) return Buffer.from(encodePayload(body) ?? '');
  throw new PubSubError(
    'A body parser has read this delivery, so its signature cannot be checked. ' +
      `${remedy}, or keep the bytes in request.rawBody`,
  );
}
