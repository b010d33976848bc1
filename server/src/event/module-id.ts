/** Splits `mod-remote-storage-4.1.0-SNAPSHOT` at the first `-` that a digit follows. */
export function parseModuleId(moduleId: string): { name: string; version: string | undefined } {
  const dash = moduleId.search(/-\d/);
  if (dash < 0) return { name: moduleId, version: undefined };
  return { name: moduleId.slice(0, dash), version: moduleId.slice(dash + 1) };
}
