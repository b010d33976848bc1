import type { Logger } from './logger';

/** The state of one part of the service, as /admin/ready shows it. */
export interface PartState {
  state: 'up' | 'down' | 'off';
  /** Why it is down. */
  detail?: string;
}

/** Something that may lose events or hold them up, and that a person has to mend. */
export interface Risk {
  /** One of a fixed set, such as `postgres_fsync_off`. It labels a metric, so it holds no name. */
  code: string;
  /** What is wrong. It may name a tenant, its topic or its subscriptions only if `tenant` is set. */
  message: string;
  /** What to do about it. */
  remedy: string;
  tenant?: string;
  /** When it began. Without it, when it was first reported. */
  since?: Date;
}

export type CurrentRisk = Risk & { since: Date };

/** What the parts of this instance report. Readiness, the metrics and `postrider doctor` read it. */
export class Risks {
  private readonly bySource = new Map<string, CurrentRisk[]>();

  constructor(private readonly logger: Logger) {}

  /**
   * Replaces all that this source has reported before, so an empty list means that it is well. A
   * code is logged when it appears for a tenant and when it ends, however often it is reported.
   */
  report(source: string, risks: readonly Risk[]): void {
    const before = new Map(this.bySource.get(source)?.map((risk) => [keyOf(risk), risk]));
    const current = risks.map((risk) => ({
      ...risk,
      since: risk.since ?? before.get(keyOf(risk))?.since ?? new Date(),
    }));
    this.bySource.set(source, current);

    for (const risk of current.filter((one) => !before.has(keyOf(one)))) {
      this.logger.warn(describeRisk(risk), { risk: risk.code, tenant: risk.tenant });
    }
    for (const risk of current) before.delete(keyOf(risk));
    for (const { code, tenant } of before.values()) {
      this.logger.info(`The risk ${code} has ended`, { risk: code, tenant });
    }
  }

  current(): CurrentRisk[] {
    return [...this.bySource.values()].flat();
  }
}

export function describeRisk({ message, remedy }: Pick<Risk, 'message' | 'remedy'>): string {
  return `${message.replace(/\.$/, '')}. ${remedy}`;
}

function keyOf({ code, tenant = '' }: Risk): string {
  return `${code} ${tenant}`;
}
