import type { Socket } from 'node:net';
import { AnswerReader } from './answer-reader';
import {
  closedWithoutAnswer,
  DEFAULT_KEEP_ALIVE_MS,
  WireError,
  type AnswerListener,
  type Connection,
  type Request,
} from './connection';

const NOT_IN_HEADER_NAME = /[^\w!#$%&'*+.^`|~-]/;
const NOT_IN_HEADER_VALUE = /[^\t\x20-\x7E\x80-\xFF]/;

export interface Http1Peer {
  /** The value of the Host header. */
  host: string;
  /** Set if the socket leads to a proxy that forwards each request, with the headers for it. */
  proxyHeaders?: Record<string, string>;
}

interface Pending {
  listener: AnswerListener;
  reader: AnswerReader;
  progress: 'waiting' | 'writing' | 'written';
}

export class Http1Connection implements Connection {
  keepAliveMs = DEFAULT_KEEP_ALIVE_MS;

  private readonly ownHeaders: string;
  private reused = false;
  private pending: Pending | undefined;

  constructor(
    private readonly socket: Socket,
    private readonly peer: Http1Peer,
  ) {
    const own = { host: peer.host, connection: 'keep-alive', ...peer.proxyHeaders };
    this.ownHeaders = formatHeaders(Object.entries(own).flat());
    socket.on('data', (data: Buffer) => this.onData(data));
    socket.on('error', (error) => this.fail(error));
    socket.on('end', () => {
      // A server that has said all it has to say may still be reading.
      if (this.pending?.progress !== 'writing') this.fail();
    });
    socket.on('close', () => this.fail());
  }

  get reusable(): boolean {
    return !this.socket.destroyed && !this.socket.readableEnded;
  }

  send({ origin, path, headers, body }: Request, listener: AnswerListener): void {
    const viaProxy = this.peer.proxyHeaders !== undefined;
    const head =
      `POST ${viaProxy ? origin + path : path} HTTP/1.1\r\n${this.ownHeaders}` +
      `${formatHeaders(headers)}content-length: ${body.length}\r\n\r\n`;
    // A simple proxy passes a second request on unread, with the proxy's own credentials in it.
    const reader = new AnswerReader(listener, { reused: this.reused, closeByDefault: viaProxy });
    const pending: Pending = { listener, reader, progress: 'waiting' };
    this.pending = pending;
    // One turn of the event loop brings in what the server has sent or closed since its last
    // answer, which must not be taken for the answer to this request.
    if (this.reused) setImmediate(() => this.write(pending, head, body));
    else this.write(pending, head, body);
  }

  close(): void {
    this.fail();
  }

  private write(pending: Pending, head: string, body: Buffer): void {
    const { socket } = this;
    if (socket.destroyed) return;
    pending.progress = 'writing';
    socket.cork();
    socket.write(head, 'latin1');
    socket.write(body, (error) => {
      if (error) return;
      pending.progress = 'written';
      if (pending === this.pending) pending.listener.onSent();
      this.endIfComplete(pending);
    });
    socket.uncork();
  }

  private onData(data: Buffer): void {
    const { pending } = this;
    if (!pending || pending.progress === 'waiting') {
      this.fail(closedWithoutAnswer());
      return;
    }
    try {
      pending.reader.read(data);
    } catch (error) {
      this.fail(error);
    }
    this.endIfComplete(pending);
  }

  /** A server may answer first and read afterwards, so the request must be out as well. */
  private endIfComplete(pending: Pending): void {
    const { reader, listener, progress } = pending;
    if (pending !== this.pending || !reader.done || progress !== 'written') return;
    this.pending = undefined;
    this.reused = true;
    this.keepAliveMs = reader.keepAliveMs;
    if (!reader.keepsConnection) this.socket.destroy();
    listener.onEnd();
  }

  private fail(error?: unknown): void {
    const { pending } = this;
    this.pending = undefined;
    this.socket.destroy();
    if (!pending) return;
    const unanswered = pending.reader.finish();
    pending.listener.onError(error ?? unanswered);
  }
}

function formatHeaders(headers: string[]): string {
  let text = '';
  for (let index = 0; index < headers.length; index += 2) {
    const name = headers[index] ?? '';
    const value = headers[index + 1] ?? '';
    if (NOT_IN_HEADER_NAME.test(name) || NOT_IN_HEADER_VALUE.test(value)) {
      const header = JSON.stringify(name);
      throw new WireError('not sent', `the header ${header} has a character that HTTP forbids`);
    }
    text += `${name}: ${value}\r\n`;
  }
  return text;
}
