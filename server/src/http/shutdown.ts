import type { Server } from 'node:http';
import { Server as TcpServer, type Socket } from 'node:net';
import type { Timeouts } from './limits';

/** Knows what a server has under way, and stops it without dropping a request. */
export class HttpShutdown {
  private readonly sockets = new Set<Socket>();
  private readonly aborts = new Set<() => void>();
  private running = 0;
  private onIdle: (() => void) | undefined;
  private stopped: Promise<void> | undefined;

  constructor(
    private readonly server: Server,
    private readonly timeouts: Timeouts,
  ) {
    server.on('connection', (socket) => {
      this.sockets.add(socket);
      socket.once('close', () => this.sockets.delete(socket));
    });
  }

  get begun(): boolean {
    return this.stopped !== undefined;
  }

  /** A handler outlives its connection when the caller hangs up, so handlers are counted apart. */
  enter(): void {
    this.running++;
  }

  leave(): void {
    if (--this.running === 0) this.onIdle?.();
  }

  /** A signal that is aborted when the socket closes or the stop begins, unless released before. */
  watch(socket: Socket): { signal: AbortSignal; release(): void } {
    const controller = new AbortController();
    const abort = (): void => controller.abort();
    if (this.begun || socket.destroyed) abort();
    this.aborts.add(abort);
    socket.once('close', abort);
    return {
      signal: controller.signal,
      release: () => {
        this.aborts.delete(abort);
        socket.off('close', abort);
      },
    };
  }

  run(): Promise<void> {
    this.stopped ??= this.drain();
    return this.stopped;
  }

  private async drain(): Promise<void> {
    // The HTTP server's own close() drops idle connections at once, and with them any request that
    // is on its way. This way a busy client gets one more answer, which tells it to disconnect.
    const closed = new Promise((resolve) => TcpServer.prototype.close.call(this.server, resolve));
    const sweep = setInterval(() => this.closeIdle(), this.timeouts.idleAtStop);
    const deadline = setTimeout(() => this.server.closeAllConnections(), this.timeouts.grace);
    for (const abort of this.aborts) abort();
    await closed;
    clearInterval(sweep);
    clearTimeout(deadline);
    // Ends the timer that looks for slow clients.
    this.server.close();
    if (this.running > 0) await new Promise<void>((resolve) => (this.onIdle = resolve));
  }

  private closeIdle(): void {
    this.server.closeIdleConnections();
    // Node counts a connection that has sent nothing yet as busy. Browsers keep such spares.
    for (const socket of this.sockets) if (socket.bytesRead === 0) socket.destroy();
  }
}
