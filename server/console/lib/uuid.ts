/** crypto.randomUUID is missing on a page that comes over plain HTTP from another machine. */
export function randomUuid(): string {
  const digits = Array.from(crypto.getRandomValues(new Uint8Array(32)), (byte) =>
    (byte % 16).toString(16),
  ).join('');
  return digits.replace(/^(.{8})(.{4}).(.{3}).(.{3})/, '$1-$2-4$3-8$4-');
}
