import { connect, constants, type ClientHttp2Session, type OutgoingHttpHeaders } from 'node:http2';
import type { Socket } from 'node:net';
import {
  closedWithoutAnswer,
  DEFAULT_KEEP_ALIVE_MS,
  MAX_HEAD_BYTES,
  WireError,
  type AnswerListener,
  type Connection,
  type Request,
} from './connection';

/**
 * undici is not used here, because it fails a request in flight when the server announces an
 * orderly end of the connection (GOAWAY), as nginx does after every 1,000 requests.
 */
export class Http2Connection implements Connection {
  readonly keepAliveMs = DEFAULT_KEEP_ALIVE_MS;

  private readonly session: ClientHttp2Session;

  constructor(
    private readonly socket: Socket,
    origin: string,
  ) {
    this.session = connect(origin, {
      createConnection: () => socket,
      maxHeaderListPairs: 10_000,
      settings: { enablePush: false, maxHeaderListSize: MAX_HEAD_BYTES },
    });
    // An open stream is told the same error.
    this.session.on('error', () => undefined);
  }

  get reusable(): boolean {
    return !this.session.closed && !this.session.destroyed;
  }

  send({ path, headers, body }: Request, listener: AnswerListener): void {
    const fields: OutgoingHttpHeaders = { ':method': 'POST', ':path': path };
    for (let index = 0; index < headers.length; index += 2) {
      fields[headers[index]?.toLowerCase() ?? ''] = headers[index + 1];
    }
    fields['content-length'] = body.length;
    // HTTP/2 forbids this header, which means nothing to a subscriber anyway.
    delete fields['proxy-connection'];

    const stream = this.session.request(fields);
    let answered = false;
    let failure: unknown;
    stream.on('response', (answer) => {
      answered = true;
      listener.onStatus(answer[':status'] ?? 0, '');
      for (const [name, value] of Object.entries(answer)) listener.onHeader(name, String(value));
    });
    stream.on('data', (chunk: Buffer) => listener.onBody(chunk));
    stream.on('finish', () => listener.onSent());
    stream.on('error', (error: unknown) => (failure = error));
    stream.on('close', () => {
      if (stream.rstCode === constants.NGHTTP2_REFUSED_STREAM) {
        listener.onError(new WireError('ECONNRESET', 'the server refused the HTTP/2 request'));
      } else if (answered && !failure) listener.onEnd();
      else listener.onError(failure ?? closedWithoutAnswer());
    });
    stream.end(body);
  }

  close(): void {
    this.session.destroy();
    this.socket.destroy();
  }
}
