/** `Array.fromAsync`, which Node 20 lacks. */
export async function collect<T>(source: AsyncIterable<T>): Promise<T[]> {
  const entries = [];
  for await (const entry of source) entries.push(entry);
  return entries;
}
