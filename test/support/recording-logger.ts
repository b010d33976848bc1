import type { LogFields, Logger } from '../../server/src/platform/runtime/logger';
import { noteLog } from './leak-scan';

export function recordingLogger(): Logger & { lines: string[] } {
  const lines: string[] = [];
  const at = (level: string) => (message: string, fields?: LogFields) => {
    noteLog({ message, ...fields });
    lines.push(`${level}: ${message}`);
  };
  const levels = { error: at('error'), warn: at('warn'), info: at('info'), debug: at('debug') };
  return { ...levels, lines, debugging: true, close: async () => undefined };
}
