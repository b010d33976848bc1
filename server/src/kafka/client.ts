import { connect as connectTcp, isIP, type Socket } from 'node:net';
import { connect as connectTls } from 'node:tls';
import { Kafka, logLevel, type ISocketFactoryArgs, type LogEntry } from 'kafkajs';
import { errorMessage } from '../platform/errors';
import type { Logger } from '../platform/runtime/logger';
import { CLIENT_ID, patchKafkajs } from './patches';
import type { Security } from './security';

export const CONNECT_TIMEOUT_MS = 3000;
export const REQUEST_TIMEOUT_MS = 9000;
const KEEP_ALIVE_MS = 30_000;

export interface ClientOptions {
  brokers: readonly string[];
  security: Security;
  logger: Logger;
}

/** Makes clients. Each starts from the next broker, so that a dead one is passed over. */
export function clientFactory(options: ClientOptions): () => Client {
  patchKafkajs();
  let made = 0;
  return () => {
    const first = made++ % options.brokers.length;
    const brokers = [...options.brokers.slice(first), ...options.brokers.slice(0, first)];
    return new Client({ ...options, brokers });
  };
}

/**
 * A kafkajs client whose sockets we open and can destroy. kafkajs keeps stale metadata after a
 * failure and waits for dead connections when it disconnects, so a client that fails is destroyed
 * and replaced.
 */
export class Client {
  readonly kafka: Kafka;
  private readonly sockets = new Set<Socket>();
  private isCut = false;

  constructor(private readonly options: ClientOptions) {
    this.kafka = new Kafka({
      clientId: CLIENT_ID,
      // kafkajs splits an address at its first colon, so an IPv6 host travels percent-encoded.
      brokers: options.brokers.map((broker) =>
        broker.replace(/^\[(.*)\]/, (_, host: string) => encodeURIComponent(host)),
      ),
      sasl: options.security.sasl,
      socketFactory: (target) => this.openSocket(target),
      connectionTimeout: CONNECT_TIMEOUT_MS,
      requestTimeout: REQUEST_TIMEOUT_MS,
      // The retry of kafkajs can drop records when a leader moves, and still report success.
      retry: { retries: 0 },
      logLevel: options.logger.debugging ? logLevel.WARN : logLevel.NOTHING,
      logCreator: () => (entry) => this.log(entry),
    });
  }

  /** Fails every request under way, and every later one. */
  cut(): void {
    this.isCut = true;
    // kafkajs notices a destroyed socket only if it is destroyed with an error.
    for (const socket of this.sockets) socket.destroy(new Error('the client was closed'));
  }

  private openSocket({ host: encoded, port, onConnect }: ISocketFactoryArgs): Socket {
    if (this.isCut) throw new Error('the client was closed');
    const host = decodeURIComponent(encoded);
    const { tls: secureContext } = this.options.security;
    const servername = isIP(host) ? undefined : host;
    const socket = secureContext
      ? connectTls({ host, port, servername, secureContext }, onConnect)
      : connectTcp({ host, port }, onConnect);
    this.sockets.add(socket);
    socket.once('close', () => this.sockets.delete(socket));
    return socket.setNoDelay().setKeepAlive(true, KEEP_ALIVE_MS);
  }

  /** kafkajs logs routine retries as errors, with fields that may hold records. */
  private log({ level, log }: LogEntry): void {
    if (this.isCut || level > logLevel.WARN) return;
    const error = log.error === undefined ? undefined : errorMessage(log.error);
    this.options.logger.debug(`kafkajs: ${errorMessage(log.message)}`, { error });
  }
}
