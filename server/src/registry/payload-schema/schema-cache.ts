/** In the unit of `Cost.size`. */
const CAPACITY = 1_000_000;
const OVERHEAD = 2000;

/** Keeps what was made from schemas, by their text, and drops the oldest when it is full. */
export class SchemaCache<Entry extends { size: number }> {
  private readonly entries = new Map<string, Entry>();
  private used = 0;

  get(text: string): Entry | undefined {
    return this.entries.get(text);
  }

  add(text: string, entry: Entry): Entry {
    this.delete(text);
    this.used += entry.size + OVERHEAD;
    for (const oldest of this.entries.keys()) {
      if (this.used <= CAPACITY) break;
      this.delete(oldest);
    }
    this.entries.set(text, entry);
    return entry;
  }

  delete(text: string): void {
    const entry = this.entries.get(text);
    if (entry) this.used -= entry.size + OVERHEAD;
    this.entries.delete(text);
  }
}
