import { errorCode } from '../../../platform/errors';
import {
  closedWithoutAnswer,
  type AnswerListener,
  type Connection,
  type Request,
} from './connection';
import type { Connections } from './connections';

export interface Answer {
  statusCode: number;
  statusMessage: string;
  /** The first value of each of `KEPT_HEADERS`. */
  headers: Partial<Record<string, string>>;
  /** The body's first chunks: enough for an excerpt. */
  chunks: Buffer[];
}

export type Result = { answer: Answer } | { error: unknown } | { timedOut: true };

const KEPT_HEADERS = new Set(['retry-after', 'webhook-delivery']);
const KEEP_BYTES = 8 * 1024;
/** Beyond the size of the request, which a server may be echoing while it reads. */
const READ_BYTES = 64 * 1024;
/** The status decides, so a body that trickles is not worth the subscription's whole timeout. */
const READ_MS = 1000;
/** A connection that closes later than this after our request was not closed for being idle. */
const IDLE_CLOSE_MS = 500;
const CLOSED_CODES = new Set(['ECONNRESET', 'EPIPE']);

/** POSTs once, within one deadline, and follows no redirect. It never rejects. */
export function exchange(connections: Connections, request: Request): Promise<Result> {
  return new Promise((resolve) => new Exchange(connections, request, resolve).start());
}

class Exchange implements AnswerListener {
  private readonly startedAt = performance.now();
  private connection: Connection | undefined;
  private dialing: AbortController | undefined;
  private reused = false;
  private sent = false;
  private deadline: NodeJS.Timeout | undefined;
  private bodyDeadline: NodeJS.Timeout | undefined;
  private answer: Answer | undefined;
  private bytes = 0;
  private ended = false;

  constructor(
    private readonly connections: Connections,
    private readonly request: Request,
    private readonly resolve: (result: Result) => void,
  ) {}

  start(): void {
    this.deadline = setTimeout(() => this.end({ timedOut: true }), this.request.timeoutMs);
    const idle = this.connections.borrow(this.request.origin);
    this.reused = idle !== undefined;
    if (idle) this.send(idle);
    else void this.sendOnNewConnection();
  }

  onSent(): void {
    this.sent = true;
    if (this.answer) this.endSoon();
  }

  onStatus(statusCode: number, statusMessage: string): void {
    this.answer = { statusCode, statusMessage, headers: {}, chunks: [] };
    // A success is final, so a server that answers before it reads must still get the whole event.
    if (this.sent || statusCode >= 300) this.endSoon();
  }

  onHeader(name: string, value: string): void {
    if (this.answer && KEPT_HEADERS.has(name)) this.answer.headers[name] ??= value;
  }

  onBody(chunk: Buffer): void {
    if (this.bytes < KEEP_BYTES) {
      this.answer?.chunks.push(Buffer.from(chunk.subarray(0, KEEP_BYTES)));
    }
    this.bytes += chunk.length;
    if (this.bytes > READ_BYTES + this.request.body.length) {
      this.end({ error: 'The answer is too long' });
    }
  }

  onEnd(): void {
    if (!this.ended && this.connection?.reusable) {
      this.connections.giveBack(this.request.origin, this.connection);
      this.connection = undefined;
    }
    // An error is costly to make, so it is not made in advance.
    this.end(this.answer ? { answer: this.answer } : { error: closedWithoutAnswer() });
  }

  onError(error: unknown): void {
    if (this.ended) return;
    const closed = !this.answer && CLOSED_CODES.has(errorCode(error) ?? '');
    if (closed && this.reused && performance.now() - this.startedAt < IDLE_CLOSE_MS) {
      // The subscriber closed an idle connection as we wrote to it. That is no attempt.
      this.reused = false;
      this.connection?.close();
      void this.sendOnNewConnection();
    } else {
      this.end({ error });
    }
  }

  private async sendOnNewConnection(): Promise<void> {
    this.dialing = new AbortController();
    try {
      const connection = await this.connections.open(this.request.origin, this.dialing.signal);
      this.dialing = undefined;
      if (this.ended) connection.close();
      else this.send(connection);
    } catch (error) {
      this.end({ error });
    }
  }

  private send(connection: Connection): void {
    this.connection = connection;
    this.sent = false;
    try {
      connection.send(this.request, this);
    } catch (error) {
      this.end({ error });
    }
  }

  private endSoon(): void {
    if (!this.ended) this.bodyDeadline ??= setTimeout(() => this.end({ timedOut: true }), READ_MS);
  }

  /** Once there is a status it counts, whatever happens to the headers and the body. */
  private end(withoutAnswer: Result): void {
    if (this.ended) return;
    this.ended = true;
    clearTimeout(this.deadline);
    clearTimeout(this.bodyDeadline);
    this.dialing?.abort();
    // Closing may still report a status, from a line that never got its line end.
    this.connection?.close();
    this.resolve(this.answer ? { answer: this.answer } : withoutAnswer);
  }
}
