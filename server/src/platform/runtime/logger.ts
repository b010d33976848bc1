import { once } from 'node:events';
import type { Writable } from 'node:stream';
import winston from 'winston';
import type { SettingValues } from '../config/settings';

/** What a log line carries beside its message. Never a payload, token or secret. */
export type LogFields = Record<string, string | number | boolean | undefined>;
type Level = SettingValues['LOG_LEVEL'];

export interface Logger extends Record<Level, (message: string, fields?: LogFields) => void> {
  /** Lets a hot path skip building a line that nobody will see. */
  readonly debugging: boolean;
  close(): Promise<void>;
}

const pretty = winston.format.printf(({ timestamp, level, message, ...fields }) => {
  const details = Object.entries(fields)
    .filter(([, value]) => value !== undefined)
    .map(([name, value]) => ` ${name}=${String(value)}`);
  const line = `${String(timestamp).slice(11, 23)} ${level.padEnd(5)} ${String(message)}`;
  // Users' text must not start a line of its own or steer the terminal.
  return (line + details.join('')).replace(/\p{Cc}/gu, (control) => encodeURIComponent(control));
});

export function createLogger(
  settings: Pick<SettingValues, 'LOG_LEVEL' | 'LOG_FORMAT'>,
  stream: Writable = process.stdout,
): Logger {
  const terminal = 'isTTY' in stream && stream.isTTY === true;
  const format = settings.LOG_FORMAT ?? (terminal ? 'pretty' : 'json');
  const transport = new winston.transports.Stream({ stream });
  const logger = winston.createLogger({
    level: settings.LOG_LEVEL,
    format: winston.format.combine(
      winston.format.timestamp(),
      format === 'pretty' ? pretty : winston.format.json(),
    ),
    // eslint-disable-next-line @typescript-eslint/no-unsafe-class-instance-assignment -- winston types its own transports as interfaces
    transports: [transport],
  });

  let closed = false;

  // winston formats a line before it looks at its level, so the level is checked here.
  const at = (level: Level): Logger[Level] =>
    logger.isLevelEnabled(level)
      ? (message, fields) => {
          if (!closed) logger.log({ ...fields, level, message });
        }
      : () => undefined;

  return {
    error: at('error'),
    warn: at('warn'),
    info: at('info'),
    debug: at('debug'),
    debugging: logger.isLevelEnabled('debug'),
    async close() {
      closed = true;
      const flushed = once(transport, 'finish');
      logger.end();
      await flushed;
    },
  };
}
