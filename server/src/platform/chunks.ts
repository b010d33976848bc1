/** Cuts a list into runs within both limits. An item over the byte limit is a run of its own. */
export function chunks<T>(
  items: readonly T[],
  limit: { count: number; bytes: number },
  bytesOf: (item: T) => number,
): T[][] {
  const runs: T[][] = [];
  let bytes = 0;
  for (const item of items) {
    const run = runs.at(-1);
    const size = bytesOf(item);
    if (run && run.length < limit.count && bytes + size <= limit.bytes) {
      run.push(item);
      bytes += size;
    } else {
      runs.push([item]);
      bytes = size;
    }
  }
  return runs;
}
