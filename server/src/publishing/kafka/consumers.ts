import { setMaxListeners } from 'node:events';
import type { Queryable } from '../../platform/database';
import { REQUEST_TIMEOUT_MS } from './client';
import { Consumer, type ConsumerOptions } from './consumer';
import { eraseRecords } from './erase';
import { asRefusal, describeFailure } from './failures';
import { Link } from './link';
import { backoff, pause } from './waiting';

export interface ConsumersOptions extends Omit<ConsumerOptions, 'topic' | 'tenant'> {
  database: Queryable;
  /** Whether all tenants have one topic. */
  shared: boolean;
}

/** One consumer for each topic of a live tenant, and the chores that go with them. */
export class Consumers {
  private readonly running = new Map<string, { consumer: Consumer; tenant: string | undefined }>();
  private readonly chores = new Set<Promise<void>>();
  private readonly stopping = new AbortController();

  constructor(private readonly options: ConsumersOptions) {
    setMaxListeners(0, this.stopping.signal);
  }

  follow(tenants: readonly string[]): void {
    if (this.stopping.signal.aborted) return;
    const { topics, shared } = this.options;
    const wanted = new Map(
      tenants.map((name) => [topics.nameFor(name), shared ? undefined : name]),
    );
    for (const [topic, { consumer, tenant }] of this.running) {
      if (wanted.has(topic)) continue;
      this.running.delete(topic);
      this.track(this.retire(consumer, topic, tenant));
    }
    for (const [topic, tenant] of wanted) {
      if (this.running.has(topic)) continue;
      this.running.set(topic, {
        consumer: new Consumer({ ...this.options, topic, tenant }),
        tenant,
      });
    }
  }

  retryQuarantined(): void {
    const retry = (): Promise<void> => this.options.intake.retryQuarantined(this.stopping.signal);
    this.track(this.persist('retry the quarantine', retry));
  }

  async stop(): Promise<void> {
    this.stopping.abort();
    const stopped = Array.from(this.running.values(), ({ consumer }) => consumer.stop());
    await Promise.all([...stopped, ...this.chores]);
  }

  private async retire(consumer: Consumer, topic: string, tenant?: string): Promise<void> {
    await consumer.stop();
    const { newClient, database, topics, logger } = this.options;
    topics.doubt(topic);
    if (tenant === undefined) return;

    // On a client of its own, whose metadata nobody else replaces midway.
    const link = new Link(newClient, (kafka) => kafka.admin());
    const close = (): void => link.close();
    this.stopping.signal.addEventListener('abort', close);
    await this.persist(`erase ${topic}`, async () => {
      try {
        await link.use(2 * REQUEST_TIMEOUT_MS, (admin) =>
          eraseRecords({ admin, database }, { topic, tenant }),
        );
        logger.info("Erased a purged tenant's Kafka records", { topic });
      } catch (error) {
        const refusal = asRefusal(error, topic);
        if (!refusal) throw error;
        logger.warn(`A purged tenant's records stay until they expire. ${refusal.message}`);
      }
    });
    this.stopping.signal.removeEventListener('abort', close);
    close();
  }

  /** Tries until the work succeeds or the service stops. */
  private async persist(purpose: string, work: () => Promise<void>): Promise<void> {
    const { signal } = this.stopping;
    for (let failures = 1; !signal.aborted; failures++) {
      try {
        await work();
        return;
      } catch (error) {
        this.options.logger.debug(`Cannot ${purpose} yet: ${describeFailure(error)}`);
        await pause(backoff(failures, 30_000), signal);
      }
    }
  }

  private track(chore: Promise<void>): void {
    this.chores.add(chore);
    void chore.finally(() => this.chores.delete(chore));
  }
}
