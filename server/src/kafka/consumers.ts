import type { Queryable } from '../platform/database/database';
import type { Chores } from './chores';
import { Consumer, type ConsumerOptions } from './consumer';
import { eraseRecords } from './erase';

export interface ConsumersOptions extends Omit<ConsumerOptions, 'topic' | 'tenant'> {
  database: Queryable;
  chores: Chores;
}

/** One consumer for each topic of a live tenant. */
export class Consumers {
  private readonly running = new Map<string, { consumer: Consumer; tenant: string | undefined }>();
  private stopped = false;

  constructor(private readonly options: ConsumersOptions) {}

  follow(tenants: readonly string[]): void {
    if (this.stopped) return;
    const { topics } = this.options;
    const wanted = new Map(
      tenants.map((name) => [topics.nameFor(name), topics.shared ? undefined : name]),
    );
    for (const [topic, { consumer, tenant }] of this.running) {
      if (wanted.has(topic)) continue;
      this.running.delete(topic);
      this.retire(consumer, topic, tenant);
    }
    for (const [topic, tenant] of wanted) {
      if (this.running.has(topic)) continue;
      const consumer = new Consumer({ ...this.options, topic, tenant });
      this.running.set(topic, { consumer, tenant });
    }
  }

  async stop(): Promise<void> {
    this.stopped = true;
    await Promise.all(Array.from(this.running.values(), ({ consumer }) => consumer.stop()));
  }

  /**
   * A tenant leaves the list only when it is purged, so the records in its own topic are deleted
   * too.
   */
  private retire(consumer: Consumer, topic: string, tenant: string | undefined): void {
    const { chores, topics } = this.options;
    chores.start(`retire ${topic}`, async (signal) => {
      await consumer.stop();
      topics.recheck(topic);
      if (tenant !== undefined) await eraseRecords(this.options, { topic, tenant }, signal);
    });
  }
}
