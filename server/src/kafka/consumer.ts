import type { Logger } from '../platform/runtime/logger';
import type { Client } from './client';
import { describeFailure, KafkaRefusal } from './failures';
import { Member, type MemberOptions } from './member';
import { backoff, pause } from './waiting';

/** A few failures are normal while a cluster starts or a leader moves. */
const FAILURES_BEFORE_WARNING = 8;
const LONGEST_BACKOFF_MS = 2000;
/**
 * A member counts as healthy only after running this long. A fetch proves nothing: one that always
 * fails at the same record still fetches.
 */
const STEADY_MS = 60_000;

export interface ConsumerOptions extends Omit<MemberOptions, 'client'> {
  newClient: () => Client;
  logger: Logger;
}

/** Keeps one topic consumed: whenever its member fails, a new one joins on new connections. */
export class Consumer {
  private readonly stopping = new AbortController();
  private member: Member | undefined;
  private leaving: Promise<void> | undefined;
  private failures = 0;

  constructor(private readonly options: ConsumerOptions) {
    void this.supervise();
  }

  async stop(): Promise<void> {
    this.stopping.abort();
    await this.stopMember();
  }

  private async supervise(): Promise<void> {
    const { topic, topics } = this.options;
    const { signal } = this.stopping;
    do {
      try {
        await topics.ensure(topic);
        signal.throwIfAborted();
        await this.runMember();
      } catch (error) {
        if (signal.aborted) return;
        this.noteFailure(error);
        topics.recheck(topic);
        await this.stopMember();
        await pause(backoff(this.failures, LONGEST_BACKOFF_MS), signal);
      }
    } while (!signal.aborted);
  }

  private async runMember(): Promise<void> {
    this.member = new Member({ ...this.options, client: this.options.newClient() });
    const steady = setTimeout(() => this.noteSteady(), STEADY_MS);
    await this.member.run().finally(() => clearTimeout(steady));
  }

  private async stopMember(): Promise<void> {
    if (this.member) this.leaving = this.member.leave();
    this.member = undefined;
    await this.leaving;
  }

  private noteSteady(): void {
    const { topic, logger } = this.options;
    if (this.failures >= FAILURES_BEFORE_WARNING)
      logger.info('Consuming steadily again', { topic });
    this.failures = 0;
  }

  private noteFailure(error: unknown): void {
    const { topic, logger } = this.options;
    const notable = ++this.failures === FAILURES_BEFORE_WARNING && !(error instanceof KafkaRefusal);
    logger[notable ? 'warn' : 'debug'](`Cannot consume: ${describeFailure(error)}`, { topic });
  }
}
