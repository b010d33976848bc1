import type { Environment } from '../config/config';

/** Where spans go. */
export interface Collector {
  url: URL;
  protocol: 'http/protobuf' | 'http/json';
}

const STANDARD_ENDPOINT = 'http://localhost:4318';

/**
 * The collector that OpenTelemetry's variables name, if any. A platform may set them for all of its
 * programs, so one that cannot be followed gives a warning, and does not stop the start.
 */
export function readCollector(env: Environment): Collector | { warning: string } | undefined {
  const read = (name: string): string | undefined => env[name]?.trim() || undefined;
  /** The variable for traces alone wins over the one for all signals. */
  const variable = (suffix: string): string => {
    const forTraces = `OTEL_EXPORTER_OTLP_TRACES_${suffix}`;
    return read(forTraces) ? forTraces : `OTEL_EXPORTER_OTLP_${suffix}`;
  };
  const off = (name: string, expected: string): { warning: string } => ({
    warning: `No spans are sent, because ${name} must be ${expected}`,
  });

  const endpointName = variable('ENDPOINT');
  const endpoint = read(endpointName);
  const exporter = read('OTEL_TRACES_EXPORTER') ?? (endpoint ? 'otlp' : 'none');
  const exporters = exporter.toLowerCase().split(/\s*,\s*/);
  if (exporters.includes('none') || read('OTEL_SDK_DISABLED')?.toLowerCase() === 'true')
    return undefined;
  if (!exporters.includes('otlp')) return off('OTEL_TRACES_EXPORTER', 'otlp');

  const protocol = read(variable('PROTOCOL'))?.toLowerCase() ?? 'http/protobuf';
  if (protocol !== 'http/protobuf' && protocol !== 'http/json')
    return off(variable('PROTOCOL'), 'http/protobuf or http/json, usually on port 4318');

  const address = endpoint ?? STANDARD_ENDPOINT;
  if (!/^https?:\/\//i.test(address) || !URL.canParse(address))
    return off(endpointName, 'a URL such as http://collector:4318');
  const url = new URL(address);
  if (!endpointName.includes('TRACES')) url.pathname = url.pathname.replace(/\/?$/, '/v1/traces');
  return { url, protocol };
}
