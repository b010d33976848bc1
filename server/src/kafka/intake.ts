import { errorCode, errorMessage, Unavailable } from '../platform/errors';
import { EventBatcher, type CountDeliveries } from '../event/event-batcher';
import type { AcceptedEvent, Ingest } from '../event/transport';
import type { KafkaRecord, Quarantine, Source } from './topics/quarantine';
import { decodeRecord, RECORD_MARK, UnreadableRecord } from './record';
import { STORE_LIMIT } from './topics/reader';

interface Decoded {
  record: KafkaRecord;
  event: AcceptedEvent;
}

/** Takes records into PostgreSQL: each ends as an event or in the quarantine. */
export class Intake {
  // All topics share these transactions, so that any number of topics leaves connections free for
  // deliveries.
  private readonly batcher = new EventBatcher({
    limit: STORE_LIMIT,
    countDeliveries: (event) => this.parts.countDeliveries(event),
    write: (events) => this.parts.ingest(events),
  });

  constructor(
    private readonly parts: {
      ingest: Ingest;
      countDeliveries: CountDeliveries;
      quarantine: Quarantine;
      topicOf: (tenant: string) => string;
    },
  ) {}

  /** Rejects with Unavailable while PostgreSQL is down, and may then be given the records again. */
  async store(source: Source, records: readonly KafkaRecord[]): Promise<void> {
    const decoded: Decoded[] = [];
    for (const record of records) {
      try {
        decoded.push({ record, event: this.read(source.topic, record.value) });
      } catch (error) {
        if (!(error instanceof UnreadableRecord)) throw error;
        await this.parts.quarantine.add(source, record, { summary: error.message });
      }
    }
    if (decoded.length > 0) await this.ingest(source, decoded);
  }

  /** An upgrade or a repair of the database may have cured what was wrong with a record. */
  retryQuarantined(signal: AbortSignal): Promise<void> {
    return this.parts.quarantine.release(RECORD_MARK, async (topic, value) => {
      signal.throwIfAborted();
      try {
        await this.parts.ingest([this.read(topic, value)]);
        return true;
      } catch (error) {
        if (error instanceof Unavailable) throw error;
        return false;
      }
    });
  }

  private read(topic: string, value: Buffer | null): AcceptedEvent {
    const event = decodeRecord(value);
    if (this.parts.topicOf(event.tenant) === topic) return event;
    throw new UnreadableRecord("it is in another tenant's topic");
  }

  /**
   * If the events cannot be stored, each half is tried in order, until the one at fault is found
   * and quarantined.
   */
  private async ingest(source: Source, run: readonly Decoded[]): Promise<void> {
    try {
      await this.batcher.add(run.map(({ event }) => event));
    } catch (error) {
      if (error instanceof Unavailable) throw error;
      const [only] = run;
      if (only && run.length === 1) {
        const summary = `its event cannot be stored (${errorCode(error) ?? 'no error code'})`;
        const verdict = { summary, detail: errorMessage(error), tenant: only.event.tenant };
        return this.parts.quarantine.add(source, only.record, verdict);
      }
      await this.ingest(source, run.slice(0, run.length >> 1));
      await this.ingest(source, run.slice(run.length >> 1));
    }
  }
}
