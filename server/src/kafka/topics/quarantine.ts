import type { Queryable, Statement } from '../../platform/database/database';
import type { Logger } from '../../platform/runtime/logger';
import type { Metrics } from '../../platform/runtime/metrics';

export interface KafkaRecord {
  offset: string;
  key: Buffer | null;
  value: Buffer | null;
}

export interface Source {
  topic: string;
  partition: number;
  /** The tenant that has the topic to itself. */
  tenant: string | undefined;
}

export interface Verdict {
  /** Logged, so it must quote nothing from the record. */
  summary: string;
  /** Only stored. */
  detail?: string;
  tenant?: string;
}

const INSERT: Statement = {
  name: 'quarantine-record',
  timeoutMs: 10_000,
  text: `
    insert into quarantine (tenant_pk, topic, partition, record_offset, key, value, digest, reason)
    values ((select pk from tenants where name = $tenant and retired_at is null),
            $topic, $partition, $offset, $key, $value, sha256(coalesce($value, ''::bytea)), $reason)
    on conflict do nothing
    returning pk`,
};

const NEXT_WITH_PREFIX: Statement = {
  name: 'next-quarantined',
  timeoutMs: 10_000,
  text: `
    select pk, topic, value from quarantine
    where pk > $after and substring(value for length($prefix::bytea)) = $prefix
    order by pk limit 1`,
};

/** Where records go that cannot be ingested, so that they hold up no others and are not lost. */
export class Quarantine {
  constructor(private readonly parts: { database: Queryable; logger: Logger; metrics: Metrics }) {}

  /** A record that is read again is kept, counted and logged once. */
  async add(source: Source, { offset, key, value }: KafkaRecord, verdict: Verdict): Promise<void> {
    const { database, logger, metrics } = this.parts;
    const { topic, partition } = source;
    const { summary, detail, tenant = source.tenant } = verdict;
    const reason = (detail ? `${summary}: ${detail}` : summary).replaceAll('\0', '');
    const values = { tenant, topic, partition, offset, key, value, reason };
    if ((await database.query(INSERT, values)).length === 0) return;
    metrics.kafkaQuarantined.inc();
    logger.warn(`Quarantined a Kafka record: ${summary}`, { topic, partition, offset });
  }

  /** Offers each record whose value starts with `prefix` to `take`, oldest first, and removes those it took. */
  async release(
    prefix: string,
    take: (topic: string, value: Buffer) => Promise<boolean>,
  ): Promise<void> {
    const { database, logger } = this.parts;
    for (let after = 0; ;) {
      const [row] = await database.query<{ pk: number; topic: string; value: Buffer }>(
        NEXT_WITH_PREFIX,
        { after, prefix: Buffer.from(prefix) },
      );
      if (!row) return;
      after = row.pk;
      if (!(await take(row.topic, row.value))) continue;
      await database.query('delete from quarantine where pk = $1', [row.pk]);
      logger.info('Ingested a quarantined Kafka record', { topic: row.topic });
    }
  }
}
