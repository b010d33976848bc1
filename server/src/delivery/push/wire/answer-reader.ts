import {
  closedWithoutAnswer,
  DEFAULT_KEEP_ALIVE_MS,
  MAX_HEAD_BYTES,
  WireError,
  type AnswerListener,
} from './connection';

const LINE_FEED = 0x0a;
const STATUS_LINE = /^HTTP\/(\d(?:\.\d)?)[ \t]+([1-9]\d\d)(?!\d)[ \t]*(.*)/i;
const STATUS_START = /HTTP\/\d(?:\.\d)?[ \t]+[1-9]\d\d/i;
/** White space, NUL and the bytes of a byte order mark. */
const PADDING = /^[\s\0\xEF\xBB\xBF]+/;
const LONGEST_KEEP_ALIVE_MS = 60_000;
/** We stop using a connection this long before its server says that it will close it. */
const KEEP_ALIVE_MARGIN_MS = 2000;

type State = 'status' | 'headers' | 'bytes' | 'chunk size' | 'chunk end' | 'trailers' | 'done';

export interface ReaderOptions {
  /** The connection has carried an answer before, whose body may have run over its length. */
  reused: boolean;
  /** Keep the connection only if the answer says `Connection: keep-alive`. */
  closeByDefault: boolean;
}

/**
 * Reads one HTTP/1.x answer.
 *
 * The parsers of Node and undici reject a whole answer for one odd header or line end, and the
 * subscriber would then get an event again that it has taken. This one needs only a status line. It
 * is strict about one thing: after any doubt about where the answer ends, the connection is not kept.
 */
export class AnswerReader {
  keepAliveMs = DEFAULT_KEEP_ALIVE_MS;

  private state: State = 'status';
  private partialLine = '';
  private lineBytes = 0;
  private afterInterim = false;
  private statusCode = 0;
  private persistent = false;
  private mustClose = false;
  private chunked = false;
  /** Of the body, or of the current chunk. A body without a length ends with the connection. */
  private bytesLeft = Infinity;

  constructor(
    private readonly listener: Pick<AnswerListener, 'onStatus' | 'onHeader' | 'onBody'>,
    private readonly options: ReaderOptions,
  ) {}

  get done(): boolean {
    return this.state === 'done';
  }

  get keepsConnection(): boolean {
    return this.done && this.persistent && !this.mustClose && this.keepAliveMs > 0;
  }

  /** Throws a WireError for what cannot be read as HTTP. */
  read(data: Buffer): void {
    let at = 0;
    while (at < data.length && !this.done) {
      at = this.state === 'bytes' ? this.readBytes(data, at) : this.readLine(data, at);
    }
    if (at < data.length) this.mustClose = true;
  }

  /** No more will come. Gives the error to report if there has been no status. */
  finish(): WireError {
    const line = this.partialLine;
    this.partialLine = '';
    try {
      if (this.state === 'status') this.onStatusLine(line);
    } catch (error) {
      if (error instanceof WireError) return error;
    }
    return closedWithoutAnswer();
  }

  private readBytes(data: Buffer, at: number): number {
    const end = Math.min(data.length, at + this.bytesLeft);
    this.bytesLeft -= end - at;
    if (this.bytesLeft === 0) this.state = this.chunked ? 'chunk end' : 'done';
    this.listener.onBody(data.subarray(at, end));
    return end;
  }

  private readLine(data: Buffer, at: number): number {
    const lineFeed = data.indexOf(LINE_FEED, at);
    const end = lineFeed < 0 ? data.length : lineFeed + 1;
    this.lineBytes += end - at;
    if (this.lineBytes > MAX_HEAD_BYTES) {
      throw broken(`the answer has no final status in its first ${MAX_HEAD_BYTES / 1024} KiB`);
    }
    this.partialLine += data.toString('latin1', at, end);
    if (lineFeed >= 0) {
      const line = this.partialLine.trimEnd();
      this.partialLine = '';
      this.onLine(line);
    }
    return end;
  }

  private onLine(line: string): void {
    if (this.state === 'status') this.onStatusLine(line);
    else if (this.state === 'chunk size') this.onChunkSize(line);
    else if (this.state === 'chunk end') this.onChunkEnd(line);
    else if (this.state === 'trailers') this.state = line ? 'trailers' : 'done';
    else if (line) this.onHeaderLine(line);
    else this.onHeadersEnd();
  }

  private onStatusLine(line: string): void {
    // The late end of the last body may stand in front. A header of an interim answer is not
    // searched, because `Via: HTTP/1.1 203.0.113.5` would pass for a status.
    const mayBeLate = this.options.reused && !this.afterInterim;
    const start = mayBeLate ? Math.max(0, line.search(STATUS_START)) : 0;
    const text = line.slice(start).replace(PADDING, '');
    const [, version, code, phrase = ''] = STATUS_LINE.exec(text) ?? [];
    if (code === undefined) {
      if (!text || this.afterInterim) return;
      if (!this.options.reused) throw notHttp(text);
      this.mustClose = true;
      return;
    }
    if (code === '101') throw broken('the server switched to another protocol (101) unasked');
    this.afterInterim = code.startsWith('1');
    if (this.afterInterim) return;
    if (start > 0) this.mustClose = true;
    this.state = 'headers';
    this.statusCode = Number(code);
    this.persistent = version === '1.1' && !this.options.closeByDefault;
    // Only the phrase of a failure is ever shown, so only that is worth decoding.
    const shown = this.statusCode < 300 ? phrase : Buffer.from(phrase, 'latin1').toString();
    this.listener.onStatus(this.statusCode, shown);
  }

  private onHeaderLine(line: string): void {
    const colon = line.indexOf(':');
    if (colon <= 0) {
      this.mustClose = true;
      return;
    }
    const name = line.slice(0, colon).trimEnd().toLowerCase();
    const value = line.slice(colon + 1).trimStart();
    if (name === 'content-length') {
      if (this.bytesLeft === Infinity && /^\d{1,15}$/.test(value)) this.bytesLeft = Number(value);
      else this.mustClose = true;
    } else if (name === 'transfer-encoding') {
      this.chunked = /chunked$/i.test(value);
      if (!this.chunked) this.mustClose = true;
    } else if (name === 'connection') {
      if (/close/i.test(value)) this.mustClose = true;
      else if (/keep-alive/i.test(value)) this.persistent = true;
    } else if (name === 'keep-alive') {
      const ms = Number(/timeout=(\d+)/i.exec(value)?.[1]) * 1000 - KEEP_ALIVE_MARGIN_MS;
      if (!Number.isNaN(ms)) this.keepAliveMs = Math.min(ms, LONGEST_KEEP_ALIVE_MS);
    } else {
      this.listener.onHeader(name, value);
    }
  }

  private onHeadersEnd(): void {
    const hasLength = this.bytesLeft !== Infinity;
    if (this.statusCode === 204 || this.statusCode === 304) {
      // These have no body. A server that announces one may send it all the same.
      if (this.chunked || (hasLength && this.bytesLeft > 0)) this.mustClose = true;
      this.state = 'done';
    } else if (this.chunked) {
      if (hasLength) this.mustClose = true;
      this.state = 'chunk size';
    } else {
      this.state = this.bytesLeft === 0 ? 'done' : 'bytes';
    }
  }

  private onChunkSize(line: string): void {
    const size = /^([\da-f]{1,12})\s*(;|$)/i.exec(line)?.[1];
    if (size === undefined)
      throw broken("the answer's body is not in the chunks that it announced");
    this.bytesLeft = parseInt(size, 16);
    this.state = this.bytesLeft === 0 ? 'trailers' : 'bytes';
  }

  private onChunkEnd(line: string): void {
    if (line) throw broken("a chunk of the answer's body is longer than announced");
    this.state = 'chunk size';
  }
}

function broken(reason: string): WireError {
  return new WireError('broken answer', reason);
}

/** What the server said is not repeated: it might be a service that a tenant should not read. */
function notHttp(text: string): WireError {
  // 0x15 begins an alert of TLS.
  return text.startsWith('\x15')
    ? broken('the server speaks TLS on this port: begin the address with https://')
    : broken("the answer does not begin with an HTTP status: check the address's scheme and port");
}
