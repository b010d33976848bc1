import { createRequire } from 'node:module';

/** The patches that change what is sent apply to clients of this name only. */
export const CLIENT_ID = 'postrider';

export interface RequestQueue {
  pending: unknown[];
  inflight: Map<number, { sentAt: number; requestTimeout: number; timeoutRequest(): void }>;
  enforceRequestTimeout: boolean;
  isConnected(): boolean;
  scheduleCheckPendingRequests: (this: RequestQueue) => void;
  scheduleRequestTimeoutCheck: (this: RequestQueue) => void;
}

export interface Protocol {
  request: { apiName: string; encode: () => Promise<{ buffer: Buffer }> };
}

export interface ConnectionPool {
  clientId: string;
  send: (this: ConnectionPool, protocol: Protocol) => Promise<unknown>;
}

export interface ConsumerGroup {
  maxWaitTime: number;
  cluster: { refreshMetadataIfNecessary(): Promise<void> };
  subscriptionState: { active(): unknown };
  filterPartitionsByNode(nodeId: string, assigned: unknown): { partitions: number[] }[];
  checkForStaleAssignment(): void;
  recoverFromFetch(error: unknown): Promise<void>;
  fetch: (this: ConsumerGroup, nodeId: string) => Promise<unknown[]>;
}

export interface Runner {
  consumerGroup: ConsumerGroup;
  stop: (this: Runner) => Promise<void>;
}

export interface ProduceRequest {
  acks: number;
  topicData: {
    topic: string;
    partitions: { partition: number; messages: { key: string; value: Buffer }[] }[];
  }[];
}

export interface Broker {
  connectionPool: ConnectionPool;
  lookupRequest(apiKey: number, versions: unknown): (request: ProduceRequest) => Protocol;
  produce: (this: Broker, request: ProduceRequest) => Promise<unknown>;
}

/** As much of each module as the patches touch. kafkajs is pinned, so these shapes hold. */
interface Internals {
  broker: { prototype: Broker };
  'consumer/consumerGroup': { prototype: ConsumerGroup };
  'consumer/runner': { prototype: Runner };
  'network/connectionPool': { prototype: ConnectionPool };
  'network/requestQueue': { prototype: RequestQueue };
  'protocol/requests/produce': unknown;
}

export function internal<Path extends keyof Internals>(path: Path): Internals[Path] {
  return createRequire(__filename)(`kafkajs/src/${path}`) as Internals[Path];
}
