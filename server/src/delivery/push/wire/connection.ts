export interface Request {
  origin: string;
  path: string;
  /** Names and values in turn. */
  headers: string[];
  body: Buffer;
  timeoutMs: number;
}

/** Is told the parts of a final answer as they arrive. Interim answers (1xx) are passed over. */
export interface AnswerListener {
  /** The whole request is out. An answer may begin before that. */
  onSent(): void;
  onStatus(statusCode: number, statusMessage: string): void;
  /** The name is in lower case. */
  onHeader(name: string, value: string): void;
  onBody(chunk: Buffer): void;
  onEnd(): void;
  onError(error: unknown): void;
}

/** A connection to one origin, which carries one request at a time. */
export interface Connection {
  /** Whether another request may follow. */
  readonly reusable: boolean;
  /** How long it may stay idle before the server is likely to close it. */
  readonly keepAliveMs: number;
  /** Throws if the request cannot be put into HTTP. */
  send(request: Request, listener: AnswerListener): void;
  close(): void;
}

/** Below the 5 s for which Node and Apache keep an idle connection. */
export const DEFAULT_KEEP_ALIVE_MS = 4000;

/** All status lines and headers of one answer together. Common servers stop at 8 to 64 KiB. */
export const MAX_HEAD_BYTES = 256 * 1024;

/** A failure whose message is already in plain words. Its code becomes the attempt's cause. */
export class WireError extends Error {
  constructor(
    readonly code: string,
    message: string,
  ) {
    super(message);
  }
}

export function closedWithoutAnswer(): WireError {
  return new WireError('ECONNRESET', 'the connection was closed without an answer');
}
