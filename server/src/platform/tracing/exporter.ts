import { OTLPTraceExporter as JsonExporter } from '@opentelemetry/exporter-trace-otlp-http';
import { OTLPTraceExporter as ProtobufExporter } from '@opentelemetry/exporter-trace-otlp-proto';
import type { SpanExporter } from '@opentelemetry/sdk-trace-base';
import { errorMessage } from '../errors';
import type { Logger } from '../runtime/logger';
import type { Collector } from './collector';

/** Sends spans over OTLP. The SDK drops them in silence, so this logs when that begins and ends. */
export function createExporter({ url, protocol }: Collector, logger: Logger): SpanExporter {
  const Exporter = protocol === 'http/json' ? JsonExporter : ProtobufExporter;
  const exporter = new Exporter({ url: url.href });
  let failing = false;
  return {
    export(spans, done) {
      exporter.export(spans, (result) => {
        const { error } = result;
        if (error && !failing)
          logger.warn(`Spans are dropped until ${url.origin} takes them: ${errorMessage(error)}`);
        if (!error && failing) logger.info(`${url.origin} takes spans again`);
        failing = error !== undefined;
        done(result);
      });
    },
    shutdown: () => exporter.shutdown(),
  };
}
