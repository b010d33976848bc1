/** Splits `mod-remote-storage-4.1.0-SNAPSHOT` at the first `-` that a digit follows. */
export function parseModuleId(moduleId: string): { name: string; version: string | undefined } {
  const dash = moduleId.search(/-\d/);
  if (dash < 0) return { name: moduleId, version: undefined };
  return { name: moduleId.slice(0, dash), version: moduleId.slice(dash + 1) };
}

/**
 * For two ids of one name: whether what follows it may be somebody's number and not a version, as
 * in `customer-1` and `customer-2`. An id whose version is dotted from its start is beyond doubt.
 */
export function mayBeTwoModules(one: string, other: string): boolean {
  const [first, second] = [one, other].map((moduleId) =>
    parseModuleId(moduleId).version?.replace(/(^|-)\d+\..*$/, ''),
  );
  return first !== second && first !== '' && second !== '';
}
