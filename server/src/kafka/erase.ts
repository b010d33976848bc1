import type { Admin } from 'kafkajs';
import type { Queryable } from '../platform/database/database';
import type { Logger } from '../platform/runtime/logger';
import { REQUEST_TIMEOUT_MS, type Client } from './client';
import { answerOf, asRefusal } from './failures';
import { Link } from './link';
import { readCommittedOffsets } from './topics';

interface Purged {
  topic: string;
  tenant: string;
}

const LIVE_TENANT = 'select 1 from tenants where name = $1 and retired_at is null';

/**
 * Deletes a purged tenant's records, and rejects if another try may do better. The topic stays:
 * another instance may be enabling the tenant and writing to it at this very moment.
 */
export async function eraseRecords(
  { newClient, database, logger }: { newClient: () => Client; database: Queryable; logger: Logger },
  purged: Purged,
  signal: AbortSignal,
): Promise<void> {
  signal.throwIfAborted();
  // It uses a client of its own, so that no other call replaces its metadata midway.
  const link = new Link(newClient, (kafka) => kafka.admin());
  const close = (): void => link.close();
  signal.addEventListener('abort', close);
  try {
    await link.use(2 * REQUEST_TIMEOUT_MS, (admin) => deleteRecords(admin, database, purged));
    logger.info("Erased a purged tenant's Kafka records", { topic: purged.topic });
  } catch (error) {
    if (answerOf(error) === 'UNKNOWN_TOPIC_OR_PARTITION') return;
    const refusal = asRefusal(error, purged.topic);
    if (!refusal) throw error;
    logger.warn(`A purged tenant's records stay until they expire. ${refusal.message}`);
  } finally {
    signal.removeEventListener('abort', close);
    close();
  }
}

async function deleteRecords(
  admin: Admin,
  database: Queryable,
  { topic, tenant }: Purged,
): Promise<void> {
  // Read first: if the tenant is still purged after this, every record up to here is from before the purge.
  const ends = await admin.fetchTopicOffsets(topic);
  const enabledAgain = (await database.query(LIVE_TENANT, [tenant])).length > 0;
  // A committed record has been ingested, so it can go whether it is from before the purge or after.
  const limits = enabledAgain ? await readCommittedOffsets(admin, topic) : ends;
  const partitions = limits
    .filter(({ offset }) => Number(offset) > 0)
    .map(({ partition, offset }) => ({ partition, offset }));
  if (partitions.length > 0) await admin.deleteTopicRecords({ topic, partitions });
}
