import { readCollector } from '../../../server/src/platform/tracing/collector';
import {
  eventually,
  publishLoans,
  spawnPostrider,
  startProxy,
  stopAfterEachTest,
  subscribed,
  untilStatus,
} from '../../support';
import { startCollector } from './mock-collector';

stopAfterEachTest();

describe("OpenTelemetry's variables", () => {
  const general = { OTEL_EXPORTER_OTLP_ENDPOINT: 'http://c:4318/base/' };

  test.each([
    [general, 'http://c:4318/base/v1/traces'],
    [{ ...general, OTEL_EXPORTER_OTLP_TRACES_ENDPOINT: 'https://t/in' }, 'https://t/in'],
    [{ OTEL_TRACES_EXPORTER: 'otlp' }, 'http://localhost:4318/v1/traces'],
  ])('%j name %s', (env, url) => {
    expect(JSON.parse(JSON.stringify(readCollector(env)))).toEqual({
      url,
      protocol: 'http/protobuf',
    });
  });

  test.each([
    { OTEL_SERVICE_NAME: 'hooks' },
    { OTEL_EXPORTER_OTLP_ENDPOINT: ' ' },
    { ...general, OTEL_SDK_DISABLED: 'TRUE' },
    { ...general, OTEL_TRACES_EXPORTER: 'none' },
  ])('%j leave tracing off', (env) => {
    expect(readCollector(env)).toBeUndefined();
  });

  test.each([
    ['OTEL_EXPORTER_OTLP_PROTOCOL', 'grpc'],
    ['OTEL_EXPORTER_OTLP_TRACES_ENDPOINT', 'collector:4318'],
    ['OTEL_TRACES_EXPORTER', 'zipkin'],
  ])('%s=%s leaves it off, with a warning that names it', (name, value) => {
    expect(readCollector({ ...general, [name]: value })).toEqual({
      warning: expect.stringContaining(name),
    });
  });
});

/** Has the process say at its end whether it loaded any of OpenTelemetry's SDK. */
const nodeOptions = `--require ${require.resolve('./report-modules.cjs')}`;

test('without them, nothing of the SDK is loaded', async () => {
  const service = await spawnPostrider({ nodeOptions });
  const { tenant } = await subscribed(service);
  await untilStatus(tenant, await tenant.publish('LOAN'), 'delivered');
  await service.stop();
  expect(service.logs).toContainEqual({ message: 'SDK loaded: false' });
});

test('spans go as protobuf by default, and a stop sends those that wait', async () => {
  const collector = await startCollector();
  const env = { OTEL_EXPORTER_OTLP_ENDPOINT: collector.url, OTEL_BSP_SCHEDULE_DELAY: '3600000' };
  const service = await spawnPostrider({ env, nodeOptions });
  const { tenant } = await subscribed(service);
  await untilStatus(tenant, await tenant.publish('LOAN'), 'delivered');
  expect(collector.received).toEqual([]);
  await service.stop();

  const [{ headers, text }] = await collector.waitFor(1);
  expect(headers['content-type']).toBe('application/x-protobuf');
  expect(text).toContain('deliver LOAN');
  expect(service.logs).toContainEqual({ message: 'SDK loaded: true' });
});

test('a collector that is down costs no delivery, and the log tells of it once', async () => {
  const collector = await startCollector();
  const proxy = await startProxy(collector.url);
  proxy.cut();
  const env = {
    ...collector.env,
    OTEL_EXPORTER_OTLP_ENDPOINT: proxy.url,
    OTEL_EXPORTER_OTLP_TIMEOUT: '500',
  };
  const service = await spawnPostrider({ env });
  const logged = (text: string) => service.logs.filter(({ message }) => message.includes(text));
  const { tenant } = await subscribed(service);
  for (let n = 0; n < 3; n++) await untilStatus(tenant, await tenant.publish('LOAN'), 'delivered');
  await eventually(() => expect(logged('Spans are dropped')).toHaveLength(1));

  proxy.restore();
  await collector.spansOf(await tenant.publish('LOAN'), 3);
  await eventually(() => expect(logged('takes spans again')).not.toEqual([]));
});

test('one that hangs holds up no delivery and no stop, and spans beyond the queue are dropped', async () => {
  const collector = await startCollector();
  collector.answer(() => undefined);
  const env = {
    ...collector.env,
    OTEL_EXPORTER_OTLP_TIMEOUT: '3600000',
    OTEL_BSP_EXPORT_TIMEOUT: '3600000',
    OTEL_BSP_MAX_QUEUE_SIZE: '20',
    OTEL_BSP_MAX_EXPORT_BATCH_SIZE: '10',
  };
  const service = await spawnPostrider({ env });
  const { tenant, subscriber } = await subscribed(service);
  await publishLoans(tenant, 100);
  await subscriber.waitFor(100);
  await collector.waitFor(1);
  await service.stop();

  expect(await service.exited).toEqual({ code: 0, signal: null });
  // The one export that hangs, and the queue, which the stop tried to send.
  expect(collector.spans().length).toBeLessThanOrEqual(10 + 20);
});
