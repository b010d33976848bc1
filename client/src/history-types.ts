import type { Backlog, Event } from './types';

export interface HistoryQuery {
  /** If absent: 24 hours ago, or the beginning when `eventId` or `endDate` is given. */
  startDate?: string | Date;
  /** No end if absent. */
  endDate?: string | Date;
  eventId?: string;
  eventType?: string;
  correlationId?: string;
  limit?: number;
  offset?: number;
}

export interface AuditMessage {
  id: string;
  eventId: string;
  eventType: string;
  tenantId: string;
  publishedBy: string;
  auditDate: string;
  state: 'CREATED' | 'PUBLISHED' | 'RECEIVED' | 'DELIVERED' | 'REJECTED';
  correlationId: string;
  createdBy: string;
  errorMessage: string;
}

export type EventStatus =
  'refused' | 'scheduled' | 'dead' | 'pending' | 'delivered' | 'superseded' | 'closed' | 'unrouted';

export interface EventQuery {
  eventType?: string;
  correlationId?: string;
  status?: EventStatus;
  from?: string | Date;
  to?: string | Date;
}

export type DeliveryStatus =
  'pending' | 'delivered' | 'dead' | 'discarded' | 'closed' | 'superseded';

export interface EventSummary {
  id: string;
  eventType: string;
  publishedBy: string;
  correlationId?: string;
  createdAt: string;
  status: EventStatus;
  /** The first ten. */
  deliveries: { subscriptionId: string; moduleId: string; status: DeliveryStatus }[];
  moreDeliveries?: boolean;
}

export interface PageQuery {
  cursor?: string;
  limit?: number;
}

export interface Attempt {
  number: number;
  at: string;
  state: 'DELIVERED' | 'REJECTED';
  durationMs: number;
  statusCode?: number;
  error?: string;
  /** The first 1 KB of the answer. */
  response?: string;
}

/** A stretch of one delivery's history, oldest first. */
export interface Timeline {
  attempts: Attempt[];
  /** What was done to the delivery: by an operator, unless it has a reason. */
  actions: { action: 'replayed' | 'redriven' | 'discarded'; at: string; reason?: 'retention' }[];
  /** There are earlier attempts: `PubSubClient.attempts` takes this as its `cursor`. */
  nextCursor?: string;
}

interface DeliveryState {
  /** While the delivery is dead, this is also the dead letter's id. */
  id: string;
  status: DeliveryStatus;
  waitingFor?:
    'answer' | 'turn' | 'retry' | 'earlier-event' | 'circuit' | 'resume' | 'pull' | 'login';
  nextAttemptAt?: string;
  /** The id of the newer event that took this one's place, under `latestOnly`. */
  supersededBy?: string;
  attemptCount: number;
}

export interface DeliveryTrace extends DeliveryState, Timeline {
  subscriptionId: string;
  moduleId: string;
  callbackAddress?: string;
  topic?: string;
}

export interface DeliveryQuery {
  status?: DeliveryStatus;
  eventType?: string;
  /** By when the event was accepted. */
  from?: string | Date;
  to?: string | Date;
}

export interface DeliverySummary extends DeliveryState {
  eventId: string;
  eventType: string;
  /** When the event was accepted. */
  createdAt: string;
  lastAttempt?: Attempt;
}

export interface EventTrace {
  /** Without `eventPayload` once retention has removed it. */
  event: Event;
  status: EventStatus;
  /** Why it was refused, or that nobody subscribes to it. */
  rejection?: string;
  createdAt: string;
  publishedAt?: string;
  receivedAt?: string;
  /** Set if the event was scheduled. */
  deliverAt?: string;
  deliveries: DeliveryTrace[];
  /** There are further deliveries: `PubSubClient.deliveries` takes this as its `cursor`. */
  nextCursor?: string;
}

export interface Trace extends EventTrace {
  /** Other events with this id: refused publishes, and events with other content. */
  sameId: EventTrace[];
}

interface Activity {
  published: number;
  delivered: number;
  failed: number;
  dead: number;
}

interface OfSubscription {
  subscriptionId: string;
  moduleId: string;
  eventType: string;
}

export interface Stats {
  /** The length of one entry of `series`. */
  step: string;
  series: (Activity & { at: string })[];
  totals: Activity;
  backlog: Backlog;
  openCircuits: number;
  backlogs: (OfSubscription & Backlog)[];
  deadLettersByCause: (OfSubscription & { cause: string; count: number })[];
}
