import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { bodyOf, eventually, PROJECT_ROOT, sharedService, startSubscriber } from '../support';

const service = sharedService();

const exposition = async () => (await service.tenant().get('/metrics').expect(200)).text;

/** Each series, without its prefix, with its value. */
async function scrape(): Promise<Record<string, number>> {
  const samples = [...(await exposition()).matchAll(/^postrider_(\S+) (\S+)$/gm)];
  return Object.fromEntries(samples.map(([, series, value]) => [series, Number(value)]));
}

test('counts what the pipeline did, and what is left over', async () => {
  const tenant = service.tenant();
  const subscriber = await startSubscriber(({ path }) => (path === '/good' ? 204 : 500));
  const to = (path: string) => ({ eventType: 'LOAN', callbackAddress: subscriber.url + path });
  await tenant.subscribe('mod-good-1.0.0', to('/good'));
  await tenant.subscribe('mod-bad-1.0.0', { ...to('/bad'), retrySchedule: ['1ms'] });
  const [paused] = await tenant.subscribe('mod-paused-1.0.0', to('/paused'));
  await bodyOf(tenant.patch(`/pubsub/subscriptions/${paused.id}`).send({ state: 'paused' }));

  const started = Date.now();
  await tenant.publishAll([1, 2, 3].map((n) => tenant.event('LOAN', { n })));
  await tenant.post('/pubsub/publish').send({}).expect(422);

  const values = await eventually(async () => {
    const now = await scrape();
    expect(now).toMatchObject({
      events_published_total: 3,
      'publishes_refused_total{status="422"}': 1,
      deliveries_delivered_total: 3,
      deliveries_failed_total: 6,
      deliveries_dead_total: 3,
      delivery_seconds_count: 3,
      dead_letters: 3,
      'backlog{state="active"}': 0,
      'backlog{state="paused"}': 3,
      'backlog_age_seconds{state="active"}': 0,
      'subscriptions{state="active"}': 2,
      circuits_open: 0,
      ready: 1,
    });
    return now;
  });
  expect(values.publish_seconds_count).toBeGreaterThan(0);
  const age = values['backlog_age_seconds{state="paused"}'];
  expect(age).toBeGreaterThan(0);
  expect(age).toBeLessThanOrEqual((Date.now() - started) / 1000);
});

test('counts an open circuit, and has no more series for more tenants and types', async () => {
  const before = Object.keys(await scrape());
  const tenant = service.tenant();
  const { url } = await startSubscriber(500);
  await tenant.subscribe('mod-down-1.0.0', { eventType: 'TYPE_*', callbackAddress: url });
  await tenant.publishAll(Array.from({ length: 12 }, (_, n) => tenant.event(`TYPE_${n}`)));
  await eventually(async () => expect(await scrape()).toMatchObject({ circuits_open: 1 }));
  expect(Object.keys(await scrape())).toEqual(before);
});

test('the manual lists every metric, and its alert rules use no other', async () => {
  const namedIn = (file: string) =>
    readFileSync(join(PROJECT_ROOT, file), 'utf8')
      .match(/postrider_\w+/g)!
      .map((name) => name.replace(/_bucket$/, ''));
  const served = [...(await exposition()).matchAll(/^# TYPE (\S+)/gm)].map(([, name]) => name);
  expect(new Set(namedIn('docs/reference/metrics.md'))).toEqual(new Set(served));
  expect(served).toEqual(expect.arrayContaining(namedIn('chart/alerts.yaml')));
});
