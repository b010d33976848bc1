import type { Dispatcher } from 'undici';
import { errorCode } from '../../platform/errors';
import type { Connection, Connections } from './connections';

export interface Request {
  origin: string;
  path: string;
  /** Names and values in turn. */
  headers: string[];
  body: Buffer;
  timeoutMs: number;
}

export interface Answer {
  statusCode: number;
  statusMessage: string;
  retryAfter: string | undefined;
  /** The body's first chunks: enough for an excerpt. */
  chunks: Buffer[];
}

export type Result = { answer: Answer } | { error: unknown } | { timedOut: true };

const KEEP_BYTES = 8 * 1024;
const READ_BYTES = 64 * 1024;
/** The status decides, so a body that trickles is not worth the subscription's whole timeout. */
const READ_MS = 1000;
/** A close that comes later than this did not cross our request: the subscriber had it. */
const CROSSING_MS = 500;
const CLOSED_UNDER_US = new Set(['UND_ERR_SOCKET', 'ECONNRESET', 'EPIPE']);

/** POSTs once, within one deadline, and follows no redirect. It never rejects. */
export function exchange(connections: Connections, request: Request): Promise<Result> {
  return new Promise((resolve) => new Exchange(connections, request, resolve).start());
}

class Exchange implements Dispatcher.DispatchHandler {
  private readonly startedAt = performance.now();
  private connection: Connection;
  private reused = false;
  private deadline: NodeJS.Timeout | undefined;
  private bodyDeadline: NodeJS.Timeout | undefined;
  private answer: Answer | undefined;
  private bytes = 0;
  private ended = false;

  constructor(
    private readonly connections: Connections,
    private readonly request: Request,
    private readonly resolve: (result: Result) => void,
  ) {
    this.connection = connections.borrow(request.origin);
  }

  start(): void {
    this.deadline = setTimeout(() => this.end({ timedOut: true }), this.request.timeoutMs);
    this.send();
  }

  // Only now is it known whether the socket that was idle is the one that carries the request.
  onRequestStart(): void {
    this.reused = this.connection.reused;
  }

  onResponseStart(
    _: unknown,
    statusCode: number,
    headers: Record<string, string | string[] | undefined>,
    statusMessage = '',
  ): void {
    if (statusCode < 200) return;
    const asked = headers['retry-after'];
    const retryAfter = Array.isArray(asked) ? asked[0] : asked;
    this.answer = { statusCode, statusMessage, retryAfter, chunks: [] };
    if (statusCode !== 204)
      this.bodyDeadline = setTimeout(() => this.end({ timedOut: true }), READ_MS);
  }

  onResponseData(_: unknown, chunk: Buffer): void {
    if (this.bytes < KEEP_BYTES)
      this.answer?.chunks.push(Buffer.from(chunk.subarray(0, KEEP_BYTES)));
    this.bytes += chunk.length;
    if (this.bytes > READ_BYTES) this.end({ error: 'The answer is too long' });
  }

  onResponseEnd(): void {
    this.end({ error: 'The answer has no status' }, true);
  }

  onResponseError(_: unknown, error: Error): void {
    if (this.ended) return;
    // The subscriber closed an idle connection as we wrote to it. That is no attempt.
    const atOnce = performance.now() - this.startedAt < CROSSING_MS;
    // undici reports an unasked-for 100 Continue as a closed socket too, with this message.
    const closed = CLOSED_UNDER_US.has(errorCode(error) ?? '') && error.message !== 'bad response';
    if (this.reused && atOnce && closed && !this.answer) {
      this.connection.close();
      this.connection = this.connections.open(this.request.origin);
      this.send();
    } else {
      this.end({ error });
    }
  }

  private send(): void {
    const { path, headers, body } = this.request;
    this.reused = false;
    this.connection.client.dispatch({ method: 'POST', path, headers, body }, this);
  }

  /** Once there is a status it counts, whatever happens to the body. */
  private end(withoutAnswer: Result, complete = false): void {
    if (this.ended) return;
    this.ended = true;
    clearTimeout(this.deadline);
    clearTimeout(this.bodyDeadline);
    if (complete) {
      this.connection.reused = true;
      this.connections.giveBack(this.request.origin, this.connection);
    } else {
      this.connection.close();
    }
    this.resolve(this.answer ? { answer: this.answer } : withoutAnswer);
  }
}
