import { Semaphore } from './semaphore';

/** Lets each tenant run a fixed number of tasks at once. Its further tasks wait for its own only. */
export class TenantGate {
  private readonly busy = new Map<string | number, { semaphore: Semaphore; tasks: number }>();

  constructor(private readonly atOnce: number) {}

  async run<T>(tenant: string | number, task: () => Promise<T>): Promise<T> {
    const own = this.busy.get(tenant) ?? { semaphore: new Semaphore(this.atOnce), tasks: 0 };
    this.busy.set(tenant, own);
    own.tasks++;
    try {
      return await own.semaphore.run(task);
    } finally {
      if (--own.tasks === 0) this.busy.delete(tenant);
    }
  }
}
