import { errorMessage, isObject } from '../platform/errors';

/** Kafka answers, but will not take this topic or this record until an operator acts. */
export class KafkaRefusal extends Error {}

/** What an operator can do about each answer that trying again will not change. */
const REMEDIES: Record<string, string> = {
  MESSAGE_TOO_LARGE: "raise the topic's max.message.bytes",
  RECORD_LIST_TOO_LARGE: "raise the topic's segment.bytes",
  TOPIC_AUTHORIZATION_FAILED: "grant Postrider's Kafka user access to the topic",
  CLUSTER_AUTHORIZATION_FAILED: "create the topic, or let Postrider's Kafka user do so",
  POLICY_VIOLATION: "create the topic as the cluster's policy demands",
  INVALID_REPLICATION_FACTOR: 'REPLICATION_FACTOR must not exceed the number of live brokers',
  INVALID_PARTITIONS: 'lower NUMBER_OF_PARTITIONS',
  INVALID_TOPIC_EXCEPTION: 'ENV and the tenant must make a topic name that collides with no other',
};

/** kafkajs wraps an error once for each layer that gave up on it, and lists those of several parts. */
function rootCause(error: unknown): unknown {
  if (!isObject(error)) return error;
  const parts = error.errors ?? error.partitions;
  const inner: unknown = Array.isArray(parts) ? parts[0] : (error.cause ?? error.error);
  return inner === undefined ? error : rootCause(inner);
}

/** The name of the broker's error code, if the error is an answer from a broker. */
export function answerOf(error: unknown): string | undefined {
  const cause = rootCause(error);
  return isObject(cause) && typeof cause.type === 'string' ? cause.type : undefined;
}

export function describeFailure(error: unknown): string {
  return errorMessage(rootCause(error));
}

export function asRefusal(error: unknown, topics: string): KafkaRefusal | undefined {
  if (error instanceof KafkaRefusal) return error;
  const answer = answerOf(error) ?? '';
  const remedy = REMEDIES[answer];
  return remedy ? new KafkaRefusal(`Kafka answers ${answer} for ${topics}: ${remedy}`) : undefined;
}
