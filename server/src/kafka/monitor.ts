import type { Admin } from 'kafkajs';
import type { Logger } from '../platform/runtime/logger';
import { CONNECT_TIMEOUT_MS } from './client';
import { describeFailure } from './failures';
import type { Link } from './link';
import { within } from './waiting';

const CHECK_WHILE_UP_MS = 5000;
const CHECK_WHILE_DOWN_MS = 500;
const LONGEST_HOLD_OFF_MS = 15_000;

export interface MonitorOptions {
  admin: Link<Admin>;
  /** How many brokers the settings name. */
  seeds: number;
  logger: Logger;
  onDown: () => void;
}

/** Knows whether Kafka is up, so that only the first send of an outage waits for it. */
export class Monitor {
  private reason: string | undefined = 'Not connected yet';
  private warned = false;
  private failedRecoveries = 0;
  private timer: NodeJS.Timeout | undefined;
  /**
   * Raised by each decision on Kafka's state, so that a slow probe cannot overwrite a later
   * decision.
   */
  private round = 0;
  private stopped = false;

  constructor(private readonly options: MonitorOptions) {}

  /** Why Kafka is taken to be down. */
  get failure(): string | undefined {
    return this.reason;
  }

  async start(): Promise<void> {
    await within(CONNECT_TIMEOUT_MS + 500, this.check()).catch(() => undefined);
  }

  noteSent(): void {
    this.failedRecoveries = 0;
  }

  /**
   * A cluster can pass the probe and still take no records, so each failure in a row doubles the
   * wait before the next probe.
   */
  noteSendFailure(error: unknown): void {
    if (this.reason !== undefined) return;
    this.markDown(error);
    const holdOff = CHECK_WHILE_DOWN_MS * 2 ** this.failedRecoveries++;
    this.checkIn(Math.min(holdOff, LONGEST_HOLD_OFF_MS));
  }

  stop(): void {
    this.stopped = true;
    this.round++;
    clearTimeout(this.timer);
  }

  private checkIn(ms: number): void {
    this.round++;
    clearTimeout(this.timer);
    if (!this.stopped) this.timer = setTimeout(() => void this.check(), ms);
  }

  private async check(): Promise<void> {
    const { round } = this;
    const failed = await this.probe().then(
      () => undefined,
      (error: unknown) => ({ error }),
    );
    if (round !== this.round) return;
    if (failed) this.markDown(failed.error);
    else this.markUp();
    this.checkIn(failed ? CHECK_WHILE_DOWN_MS : CHECK_WHILE_UP_MS);
  }

  /**
   * One dead broker or connection is no outage. Kafka is down only when none of the brokers in the
   * settings accepts a new connection.
   */
  private async probe(): Promise<void> {
    const { admin, seeds } = this.options;
    if (this.reason === undefined) {
      const asked = admin.use(CONNECT_TIMEOUT_MS, (linked) => linked.describeCluster());
      if (await asked.catch(() => undefined)) return;
    }
    for (let tried = 1; ; tried++) {
      try {
        await admin.use(CONNECT_TIMEOUT_MS, () => Promise.resolve());
        return;
      } catch (error) {
        if (tried === seeds) throw error;
      }
    }
  }

  private markDown(error: unknown): void {
    this.reason = describeFailure(error);
    if (this.warned) return;
    this.warned = true;
    this.options.logger.warn(`Kafka is unavailable: ${this.reason}`);
    this.options.admin.reset();
    this.options.onDown();
  }

  private markUp(): void {
    if (this.warned) this.options.logger.info('Kafka answers again');
    this.warned = false;
    this.reason = undefined;
  }
}
