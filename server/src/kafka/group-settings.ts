import type { ConsumerConfig } from 'kafkajs';
import { INGEST_LIMIT } from './intake';

// kafkajs sends a heartbeat only between fetches, so the two waits together stay within the session.
const SESSION_MS = 10_000;
/**
 * An idle consumer makes one fetch and one heartbeat in this time. A record or a stop ends the wait
 * early. It must stay well below REQUEST_TIMEOUT_MS, which kafkajs applies to a fetch too.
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
    // We use no transactions, and another producer's open transaction must not hold up our records.
    readUncommitted: true,
    // Enough retries to get through a rebalance. A longer failure ends this membership.
    retry: {
      retries: 4,
      initialRetryTime: 25,
      maxRetryTime: 200,
      restartOnFailure: () => Promise.resolve(false),
    },
  };
}
