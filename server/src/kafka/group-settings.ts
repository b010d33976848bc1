import type { ConsumerConfig } from 'kafkajs';
import { INGEST_LIMIT } from './intake';

// kafkajs sends a heartbeat only between fetches, so the two waits together stay within the session.
const SESSION_MS = 10_000;
/**
 * An idle consumer costs one fetch and one heartbeat in this time. A record ends the wait, and so
 * does a stop. It must stay well below REQUEST_TIMEOUT_MS, to which kafkajs holds a fetch too.
 */
const FETCH_WAIT_MS = 7000;
export const HEARTBEAT_MS = 1000;
export const REBALANCE_MS = 15_000;

export function groupSettings(topic: string): ConsumerConfig {
  return {
    groupId: topic,
    sessionTimeout: SESSION_MS,
    heartbeatInterval: HEARTBEAT_MS,
    rebalanceTimeout: REBALANCE_MS,
    maxWaitTimeInMs: FETCH_WAIT_MS,
    maxBytes: INGEST_LIMIT.bytes,
    allowAutoTopicCreation: false,
    // We use no transactions, and a stranger's open one must not hold up our records.
    readUncommitted: true,
    // Enough to ride out a rebalance. Anything worse ends this membership.
    retry: {
      retries: 4,
      initialRetryTime: 25,
      maxRetryTime: 200,
      restartOnFailure: () => Promise.resolve(false),
    },
  };
}
