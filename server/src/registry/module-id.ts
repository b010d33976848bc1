import type { Caller } from '../http/route';
import { Refusal } from '../platform/errors';

/** Splits `mod-remote-storage-4.1.0-SNAPSHOT` at the first `-` that a digit follows. */
export function parseModuleId(moduleId: string): { name: string; version: string | undefined } {
  const dash = moduleId.search(/-\d/);
  if (dash < 0) return { name: moduleId, version: undefined };
  return { name: moduleId.slice(0, dash), version: moduleId.slice(dash + 1) };
}

/** The module's name, which is what identifies it, after checking that the caller may act for it. */
export function actingModule(caller: Caller, moduleId: string): string {
  const { name } = parseModuleId(moduleId);
  if (caller.moduleName !== undefined && caller.moduleName !== name) {
    throw new Refusal(403, `This key acts for ${caller.moduleName} only, not for ${name}`);
  }
  return name;
}
