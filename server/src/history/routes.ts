import { Type } from '@sinclair/typebox';
import type { SecretBox } from '../access/secret-box';
import {
  Count,
  dateOf,
  Duration,
  Fields,
  milliseconds,
  Name,
  NextCursor,
  PageQuery,
  Timestamp,
  Uuid,
} from '../http/fields';
import { Reply, routesOf } from '../http/route';
import type { Database } from '../platform/database/database';
import { Refusal } from '../platform/errors';
import type { Registry } from '../registry/registry';
import { prepareHistory } from './audit-messages';
import { AuditMessage, EventStatus, EventSummary, Stats, Trace } from './schemas';
import { searchEvents } from './search-events';
import { readStats } from './stats';
import { readPayload, readTrace } from './trace';

const route = routesOf<{ database: Database; registry: Registry; secrets: SecretBox }>();

const params = Fields({ eventId: Uuid });
const Position = Type.Integer({ minimum: 0, maximum: 2 ** 31 - 1 });
const filters = { eventType: Type.Optional(Name), correlationId: Type.Optional(Name) };

const HistoryQuery = Fields({
  startDate: Timestamp,
  endDate: Timestamp,
  eventId: Type.Optional(Uuid),
  ...filters,
  limit: Type.Optional(Position),
  offset: Type.Optional(Position),
});
const EventsQuery = Fields({
  ...filters,
  status: Type.Optional(EventStatus),
  from: Type.Optional(Timestamp),
  to: Type.Optional(Timestamp),
  ...PageQuery,
});
const Events = Fields({ events: Type.Array(EventSummary), ...NextCursor });

export const historyRoutes = [
  route({
    method: 'GET',
    path: '/pubsub/history',
    summary: 'List audit messages, oldest first',
    interface: 'pubsub-audit',
    permission: 'pubsub.audit.history.get',
    query: HistoryQuery,
    status: 200,
    answer: Fields({ auditMessages: Type.Array(AuditMessage), totalRecords: Count }),
    async handle({ tenant: name, query }, { database, registry }) {
      const tenant = await registry.find(name);
      if (!tenant) return { auditMessages: [], totalRecords: 0 };
      const range = { start: dateOf(query.startDate), end: dateOf(query.endDate, 'end') };
      const body = await prepareHistory(database, tenant, { ...query, ...range });
      return new Reply(200, { 'content-type': 'application/json' }, body);
    },
  }),
  route({
    method: 'GET',
    path: '/pubsub/audit-messages/{eventId}/payload',
    summary: "Read an event's payload",
    interface: 'pubsub-audit',
    permission: 'pubsub.audit.message.payload.get',
    params,
    status: 200,
    answer: Fields({ eventId: Uuid, content: Type.String() }),
    refusals: { 404: 'The event is unknown, or retention has removed its payload' },
    async handle({ tenant: name, params: { eventId } }, { database, registry }) {
      const tenant = await registry.find(name);
      const payload = tenant && (await readPayload(database, tenant, eventId));
      if (!payload) throw new Refusal(404, `No payload is stored for an event with id ${eventId}`);
      return { eventId: eventId.toLowerCase(), content: payload.toString() };
    },
  }),
  route({
    method: 'GET',
    path: '/pubsub/events',
    summary: 'Search events, newest first',
    interface: 'pubsub-events',
    permission: 'pubsub.events.collection.get',
    query: EventsQuery,
    status: 200,
    answer: Events,
    async handle({ tenant: name, query }, { database, registry }) {
      const tenant = await registry.find(name);
      if (!tenant) return { events: [] };
      const from = query.from === undefined ? undefined : dateOf(query.from);
      const to = query.to === undefined ? undefined : dateOf(query.to, 'end');
      return searchEvents(database, tenant, { ...query, from, to });
    },
  }),
  route({
    method: 'GET',
    path: '/pubsub/events/{eventId}',
    summary: 'Trace an event: its deliveries and their attempts',
    interface: 'pubsub-events',
    permission: 'pubsub.events.item.get',
    params,
    status: 200,
    answer: Trace,
    refusals: { 404: 'The tenant has no such event' },
    async handle({ tenant: name, params: { eventId } }, services) {
      const tenant = await services.registry.find(name);
      const trace = tenant && (await readTrace(services, tenant, eventId));
      if (!trace) throw new Refusal(404, `This tenant has no event with id ${eventId}`);
      return trace;
    },
  }),
  route({
    method: 'GET',
    path: '/pubsub/stats',
    summary: 'Read counts over time, backlogs, and dead letters by cause',
    interface: 'pubsub-stats',
    permission: 'pubsub.stats.get',
    query: Fields({ period: Type.Optional(Duration) }),
    status: 200,
    answer: Stats,
    async handle({ tenant, query: { period = '1h' } }, { database, registry }) {
      const periodMs = milliseconds(period);
      if (periodMs < milliseconds('1m') || periodMs > milliseconds('90d')) {
        throw new Refusal(400, `period must be from 1m to 90d, not ${period}`);
      }
      return readStats(database, await registry.find(tenant), periodMs);
    },
  }),
];
