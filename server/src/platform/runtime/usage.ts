/** How much of something shared is in use, in all and by each owner. */
export class Usage<Owner> {
  private sum = 0;
  private readonly byOwner = new Map<Owner, number>();

  get total(): number {
    return this.sum;
  }

  of(owner: Owner): number {
    return this.byOwner.get(owner) ?? 0;
  }

  /** Negative to give it back. */
  add(owner: Owner, amount: number): void {
    this.sum += amount;
    const held = this.of(owner) + amount;
    if (held === 0) this.byOwner.delete(owner);
    else this.byOwner.set(owner, held);
  }
}
