import type { Environment } from '../config/config';
import type { Logger } from '../runtime/logger';
import type { Shutdown } from '../runtime/shutdown';
import { readCollector } from './collector';
import type { Tracer } from './tracer';

/** Undefined, with nothing of OpenTelemetry's SDK loaded, unless its variables name a collector. */
export function startTracing(
  env: Environment,
  logger: Logger,
  shutdown: Shutdown,
): Tracer | undefined {
  const collector = readCollector(env);
  if (!collector) return undefined;
  if ('warning' in collector) {
    logger.warn(collector.warning);
    return undefined;
  }
  // eslint-disable-next-line @typescript-eslint/no-require-imports -- import() would need a file extension, which differs between source and build
  const { OtelTracer } = require('./otel-tracer') as typeof import('./otel-tracer');
  const tracer = new OtelTracer(collector, logger);
  shutdown.add(() => tracer.stop());
  logger.info(`Spans go to ${collector.url.origin}`);
  return tracer;
}
