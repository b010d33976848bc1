import type { Ingest, Transport } from '../event/transport';

/** Without Kafka, an event is durable once it is ingested. */
export function createDirectTransport(ingest: Ingest): Transport {
  return {
    name: 'direct',
    send: ingest,
    start: () => Promise.resolve(),
    stop: () => Promise.resolve(),
    follow: () => undefined,
    state: () => ({ state: 'off' }),
  };
}
