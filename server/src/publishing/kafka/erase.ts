import type { Admin } from 'kafkajs';
import type { Queryable } from '../../platform/database';
import { answerOf } from './failures';
import { readCommittedOffsets } from './topics';

const LIVE_TENANT = 'select 1 from tenants where name = $1 and retired_at is null';

/**
 * Deletes a purged tenant's records. The topic stays: another instance may be enabling the tenant
 * and writing to it at this very moment.
 */
export async function eraseRecords(
  { admin, database }: { admin: Admin; database: Queryable },
  { topic, tenant }: { topic: string; tenant: string },
): Promise<void> {
  try {
    // Read before the tenant is looked for: if it is gone after this, so is the life that wrote these.
    const ends = await admin.fetchTopicOffsets(topic);
    const enabledAgain = (await database.query(LIVE_TENANT, [tenant])).length > 0;
    // What is committed is ingested, whichever life of the tenant wrote it.
    const limits = enabledAgain ? await readCommittedOffsets(admin, topic) : ends;
    const partitions = limits
      .filter(({ offset }) => Number(offset) > 0)
      .map(({ partition, offset }) => ({ partition, offset }));
    if (partitions.length > 0) await admin.deleteTopicRecords({ topic, partitions });
  } catch (error) {
    if (answerOf(error) !== 'UNKNOWN_TOPIC_OR_PARTITION') throw error;
  }
}
