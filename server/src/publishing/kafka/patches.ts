import { setMaxListeners } from 'node:events';
import { createRequire } from 'node:module';
import { pause } from './waiting';

// kafkajs is pinned and unmaintained. What its options cannot mend is mended here, in memory, so
// that it holds however the package was installed. The interfaces name the internals we touch.

export const CLIENT_ID = 'postrider';
const TIMEOUT_CHECK_MS = 2000;

interface RequestQueue {
  pending: unknown[];
  inflight: Map<number, { sentAt: number; requestTimeout: number; timeoutRequest(): void }>;
  enforceRequestTimeout: boolean;
  requestTimeoutIntervalId: NodeJS.Timeout;
  destroy(): void;
  scheduleCheckPendingRequests: (this: RequestQueue) => void;
  scheduleRequestTimeoutCheck: (this: RequestQueue) => void;
}

interface Protocol {
  request: { apiName: string; apiVersion: number; encode: () => Promise<{ buffer: Buffer }> };
}

interface ConnectionPool {
  clientId: string;
  send: (this: ConnectionPool, protocol: Protocol) => Promise<unknown>;
}

interface ConsumerGroup {
  maxWaitTime: number;
  cluster: { refreshMetadataIfNecessary(): Promise<void> };
  subscriptionState: { active(): unknown };
  filterPartitionsByNode(nodeId: string, assigned: unknown): { partitions: number[] }[];
  fetch: (this: ConsumerGroup, nodeId: string) => Promise<unknown[]>;
}

interface Runner {
  consumerGroup: ConsumerGroup;
  stop: (this: Runner) => Promise<void>;
}

interface Internals {
  'network/requestQueue': RequestQueue;
  'network/connectionPool': ConnectionPool;
  'consumer/consumerGroup': ConsumerGroup;
  'consumer/runner': Runner;
}

let patched = false;

export function patchKafkajs(): void {
  if (patched) return;
  patched = true;
  calmIdleConnections();
  askForNoTopics();
  stopWithoutWaiting();
}

function prototypeOf<Path extends keyof Internals>(path: Path): Internals[Path] {
  const load = createRequire(__filename);
  return (load(`kafkajs/src/${path}`) as { prototype: Internals[Path] }).prototype;
}

/** Each idle connection would wake every millisecond for its queue, and every 100 for timeouts. */
function calmIdleConnections(): void {
  const queue = prototypeOf('network/requestQueue');
  const { scheduleCheckPendingRequests } = queue;
  queue.scheduleCheckPendingRequests = function () {
    if (this.pending.length > 0) scheduleCheckPendingRequests.call(this);
  };
  queue.scheduleRequestTimeoutCheck = function () {
    if (!this.enforceRequestTimeout) return;
    this.destroy();
    this.requestTimeoutIntervalId = setInterval(() => {
      for (const request of this.inflight.values()) {
        if (Date.now() - request.sentAt > request.requestTimeout) request.timeoutRequest();
      }
    }, TIMEOUT_CHECK_MS).unref();
  };
}

/**
 * A client that needs only the brokers would ask for every topic of the cluster, and fail while
 * any partition of anybody's has no leader. On the wire a list of -1 topics means all, and 0 none.
 */
function askForNoTopics(): void {
  const pool = prototypeOf('network/connectionPool');
  const { send } = pool;
  pool.send = function (protocol) {
    const { request } = protocol;
    if (request.apiName === 'Metadata' && this.clientId === CLIENT_ID) {
      const { encode } = request;
      request.encode = async () => {
        const body = await encode();
        if (body.buffer.readInt32BE(0) === -1) body.buffer.writeInt32BE(0, 0);
        return body;
      };
    }
    return send.call(this, protocol);
  };
}

/** A consumer would leave its group only after its fetch, and long fetches keep an idle one cheap. */
function stopWithoutWaiting(): void {
  const stops = new WeakMap<ConsumerGroup, AbortController>();
  const stopOf = (group: ConsumerGroup): AbortController => {
    let stop = stops.get(group);
    if (!stop) {
      stops.set(group, (stop = new AbortController()));
      // One listener for each broker.
      setMaxListeners(0, stop.signal);
    }
    return stop;
  };

  const runner = prototypeOf('consumer/runner');
  const { stop } = runner;
  runner.stop = function () {
    stopOf(this.consumerGroup).abort();
    return stop.call(this);
  };

  const group = prototypeOf('consumer/consumerGroup');
  const { fetch } = group;
  group.fetch = async function (nodeId) {
    const { signal } = stopOf(this);
    await this.cluster.refreshMetadataIfNecessary();
    const led = this.filterPartitionsByNode(nodeId, this.subscriptionState.active());
    if (signal.aborted || led.every(({ partitions }) => partitions.length === 0)) {
      await pause(this.maxWaitTime, signal);
      return [];
    }
    return new Promise((resolve, reject) => {
      const giveUp = (): void => resolve([]);
      signal.addEventListener('abort', giveUp);
      void fetch
        .call(this, nodeId)
        .then(resolve, reject)
        .finally(() => signal.removeEventListener('abort', giveUp));
    });
  };
}
