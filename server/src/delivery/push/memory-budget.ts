const TOTAL_BYTES = 64 * 1024 * 1024;

/** What a claimed delivery costs beside its payload. It also bounds the number of open sockets. */
export const OVERHEAD_BYTES = 4096;

/**
 * Shares the memory for claimed deliveries. A tenant may hold no more than is still free, and a
 * subscription half of that, so busy ones converge on equal shares and a newcomer always finds room.
 */
export class MemoryBudget {
  private used = 0;
  private readonly byTenant = new Map<number, number>();

  /** The bytes that a subscription may add to what it holds. */
  room(tenantPk: number, held: number): number {
    const free = TOTAL_BYTES - this.used;
    return Math.min(free / 2 - held, free - (this.byTenant.get(tenantPk) ?? 0)) / 2;
  }

  /** A send queue that holds nothing may take one delivery beyond its room, until twice the budget is used. */
  get allowsOneMore(): boolean {
    return this.used < 2 * TOTAL_BYTES;
  }

  /** Negative to give bytes back. */
  charge(tenantPk: number, bytes: number): void {
    this.used += bytes;
    this.byTenant.set(tenantPk, (this.byTenant.get(tenantPk) ?? 0) + bytes);
  }
}
