import type { DeliveryTrace, EventStatus } from '../../src/history/schemas';

export type Status = EventStatus | DeliveryTrace['status'];
export type Condition = 'disabled' | 'paused' | 'down' | 'failing' | 'unpolled' | 'healthy';

/** What the parts that the console and the portal share call things. */
export interface Words {
  subscription: string;
  /** A status that is left out goes by its name in the API. */
  statuses: Partial<Record<Status, string>>;
  waits: Record<NonNullable<DeliveryTrace['waitingFor']>, string>;
  actions: Record<DeliveryTrace['actions'][number]['action'], string>;
  /** The advice says what the condition means for the events. */
  conditions: Record<Condition, { label: string; advice?: string }>;
  /** Puts a message of the service into the reader's words. */
  reword: (message: string) => string;
}
