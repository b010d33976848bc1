import { execFileSync } from 'node:child_process';
import { randomUUID } from 'node:crypto';
import { ROUTES } from '../../server/src/routes';
import { adminOf, startWithKeys } from '../access/keys-mode';
import {
  bodyOf,
  eventually,
  PROJECT_ROOT,
  startSubscriber,
  type Postrider,
  type TenantApi,
} from '../support';
import { DocumentedApi } from './documented-api';

const ALL_ROUTES = ROUTES.map(({ method, path }) => `${method} ${path}`).sort();

let service: Postrider;
let tenant: TenantApi;
let api: DocumentedApi;

beforeAll(async () => {
  execFileSync(process.execPath, ['scripts/build-console.mjs'], { cwd: PROJECT_ROOT });
  service = await startWithKeys();
  tenant = adminOf(service);
  api = new DocumentedApi(await bodyOf(service.tenant().get('/openapi.json')), tenant);
});

test('has each route once, under an id of its own', () => {
  const operations = api.operations();
  expect(operations.map(({ route }) => route).sort()).toEqual(ALL_ROUTES);
  expect(new Set(operations.map(({ operationId }) => operationId)).size).toBe(ROUTES.length);
  expect(JSON.stringify(api.document)).not.toContain('writeOnly');
});

test('has an example of every request body, and no example that breaks its schema', () => {
  for (const { route, requestBody } of api.operations()) {
    const json = requestBody?.content['application/json'];
    if (!json) continue;
    expect([route, json.example]).toEqual([route, expect.anything()]);
    expect([route, api.violations(json.schema, json.example)]).toEqual([route, []]);
  }
  for (const schema of Object.values(api.document.components.schemas)) {
    for (const example of schema.examples ?? [])
      expect(api.violations(schema, example)).toEqual([]);
  }
});

test('describes what the routes answer along the way of an event', async () => {
  const type = { id: 'ITEM_CHECKED_OUT' };
  await api.call('POST /_/tenant', 204);
  await api.call('POST /pubsub/event-types', 201);
  await api.call('PUT /pubsub/event-types/{name}', 200, type);
  await api.call('PUT /pubsub/event-types/{name}/schema', 204, type);
  await api.call('POST /pubsub/event-types/declare/publisher', 201);
  await api.call('POST /pubsub/event-types/declare/subscriber', 201);

  const { subscriptions } = await api.call('GET /pubsub/subscriptions', 200);
  const [{ id, moduleId }] = subscriptions;
  const options = { mode: 'pull', callbackAddress: null, retrySchedule: [], filter: null };
  await api.call('PATCH /pubsub/subscriptions/{id}', 200, { id, body: options });

  const publishedBy = 'mod-circulation-24.0.0';
  const event = (payload: unknown) => ({
    ...tenant.event(type.id, '', { publishedBy, correlationId: 'c1' }),
    eventPayload: payload,
  });
  const first = event({ loanId: 'inline' });
  await api.call('POST /pubsub/publish', 204, { body: first });
  const events = [event('{"loanId":1}'), event({ loanId: 2 }), event({ loanId: 3 })];
  await api.call('POST /pubsub/publish/batch', 204, { body: { events } });

  for (const verb of ['nack', 'nack', 'ack']) {
    const body = { max: 1, wait: '30s' };
    const { messages } = await api.call('POST /pubsub/subscriptions/{id}/pull', 200, { id, body });
    const receipts = [messages[0].receipt];
    await api.call(`POST /pubsub/subscriptions/{id}/${verb}`, 204, { id, body: { receipts } });
  }
  const deadLetters = await eventually(async () => {
    const page = await api.call('GET /pubsub/dead-letters', 200);
    expect(page.deadLetters).toHaveLength(2);
    return page.deadLetters;
  });
  await api.call('GET /pubsub/stats', 200, { query: { period: '5m' } });
  for (const [index, verb] of ['redrive', 'discard'].entries()) {
    const body = { ids: [deadLetters[index].id] };
    await api.call(`POST /pubsub/dead-letters/${verb}`, 200, { body });
  }
  const replay = { eventIds: [first.id] };
  await api.call('POST /pubsub/subscriptions/{id}/replay', 200, { id, body: replay });
  await api.call('POST /pubsub/subscriptions/{id}/secret/rotate', 200, { id });
  const key = await api.call('POST /pubsub/keys', 201);

  await api.call('PUT /pubsub/catalogue/{name}', 200, { id: 'invoice.paid' });
  const endpoint = { callbackAddress: (await startSubscriber()).url, eventTypes: ['invoice.*'] };
  const created = await api.call('POST /pubsub/subscriptions', 201, { body: endpoint });
  await api.call('POST /pubsub/subscriptions/{id}/test', 200, { id: created.id });
  await api.call('POST /pubsub/events', 202);
  await api.call('POST /pubsub/events/batch', 202);

  const always = { startDate: '2000-01-01', endDate: '2999-01-01' };
  await api.call('GET /pubsub/history', 200, { query: always });
  await api.call('GET /pubsub/events', 200, { query: { limit: '2', correlationId: 'c1' } });
  await api.call('GET /pubsub/events/{eventId}', 200, { id: first.id });
  await api.call('GET /pubsub/subscriptions/{id}/deliveries', 200, { id });

  await api.call('DELETE /pubsub/event-types/{name}', 400, type);
  await api.call('DELETE /pubsub/keys/{id}', 204, { id: key.id });
  await api.call('DELETE /pubsub/subscriptions/{id}', 204, { id });
  const query = { moduleId: publishedBy };
  await api.call('DELETE /pubsub/event-types/{name}/publishers', 204, { ...type, query });
  await api.call('DELETE /pubsub/event-types/{name}/subscribers', 204, { ...type, query });
  await api.call('DELETE /pubsub/messaging-modules', 204, {
    query: { moduleId, moduleRole: 'SUBSCRIBER' },
  });
  await api.call('DELETE /pubsub/event-types/{name}/schema', 204, type);
  await api.call('DELETE /pubsub/event-types/{name}', 204, type);
});

test('describes how they refuse', async () => {
  const id = randomUUID();
  for (const { route, security, requestBody } of api.operations()) {
    if (security.length > 0) await api.call(route, 401, { id, as: service.tenant() });
    const takesJson = requestBody?.content['application/json'];
    if (takesJson) await api.call(route, 400, { id, body: '{' });
    if (takesJson && !route.endsWith('/schema')) await api.call(route, 422, { id, body: [] });
    if (/^GET .*\{(id|eventId|asset)\}/.test(route)) await api.call(route, 404, { id });
  }
  const eventDescriptors = [{ eventType: 'UNKNOWN', eventTTL: 1 }];
  const body = { moduleId: 'mod-a-1.0.0', eventDescriptors };
  await api.call('POST /pubsub/event-types/declare/publisher', 400, { body });
  await api.call('POST /pubsub/publish', 400, { body: tenant.event('UNKNOWN') });
  await api.call('POST /pubsub/publish', 413, { body: tenant.event('A', 'x'.repeat(2 ** 20)) });
  await api.call('GET /pubsub/history', 400);
});

test.each(['/console', '/docs'])(
  '%s may load and reach nothing but its own origin',
  async (path) => {
    const { headers, text } = await service.tenant().get(path).expect(200);
    const policy = headers['content-security-policy'];
    expect(policy).toContain("default-src 'none'");
    expect(policy).not.toMatch(/unsafe|\*|https?:|data:/);
    expect(text).not.toMatch(/https?:/);
  },
);
