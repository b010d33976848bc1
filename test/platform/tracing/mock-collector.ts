import { eventually, startSubscriber, type Subscriber } from '../../support';

interface KeyValue {
  key: string;
  value: Record<string, unknown>;
}

interface OtlpSpan {
  traceId: string;
  spanId: string;
  parentSpanId?: string;
  name: string;
  kind: number;
  status: { code?: number };
  startTimeUnixNano: string;
  endTimeUnixNano: string;
  attributes: KeyValue[];
}

interface Export {
  resourceSpans: { resource: { attributes: KeyValue[] }; scopeSpans: { spans: OtlpSpan[] }[] }[];
}

export type Span = ReturnType<typeof spansAt>[number];

export const KIND = { client: 3, producer: 4, consumer: 5 };
export const FAILED = { code: 2 };

const plain = (attributes: KeyValue[]) =>
  Object.fromEntries(attributes.map(({ key, value }) => [key, Object.values(value)[0]]));

function spansAt({ received }: Subscriber) {
  return received
    .flatMap(({ text }) => (JSON.parse(text) as Export).resourceSpans)
    .flatMap(({ resource, scopeSpans }) =>
      scopeSpans
        .flatMap(({ spans }) => spans)
        .map((span) => ({
          ...span,
          attributes: plain(span.attributes),
          resource: plain(resource.attributes),
          traceparent: `00-${span.traceId}-${span.spanId}-01`,
        })),
    );
}

/** Takes OTLP as JSON on loopback. `env` sends a service's spans to it. */
export async function startCollector() {
  const server = await startSubscriber({ status: 200, body: '{}' });
  return {
    ...server,
    env: {
      OTEL_EXPORTER_OTLP_ENDPOINT: server.url,
      OTEL_EXPORTER_OTLP_PROTOCOL: 'http/json',
      OTEL_BSP_SCHEDULE_DELAY: '10',
    },
    spans: () => spansAt(server),
    /** Waits for an event's spans, and gives them by operation. */
    spansOf: (eventId: string, count: number) =>
      eventually(() => {
        const spans = spansAt(server).filter(
          ({ attributes }) => attributes['messaging.message.id'] === eventId,
        );
        expect(spans).toHaveLength(count);
        const named = (operation: string) => spans.filter(({ name }) => name.startsWith(operation));
        return {
          publish: named('publish')[0],
          ingest: named('ingest')[0],
          attempts: named('deliver'),
        };
      }),
  };
}
export type MockCollector = Awaited<ReturnType<typeof startCollector>>;
