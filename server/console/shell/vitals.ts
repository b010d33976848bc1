import type { Stats } from '../../src/history/schemas';
import type { Readiness } from '../../src/operations/readiness';
import type { SubscriptionView } from '../../src/registry/schemas';
import { ApiError, type Api } from '../lib/api';
import type { Session } from '../lib/session';
import { usePoll, type Polled } from '../lib/use-poll';

export const DEFAULT_PERIOD = '1h';

export const PART_NAMES = [
  ['database', 'PostgreSQL'],
  ['kafka', 'Kafka'],
  ['systemUser', 'System user'],
] as const;

/** What both the sidebar and the pages show, so it is read once for all of them. */
export interface Vitals {
  readiness: Polled<Readiness>;
  stats: Polled<Stats>;
  subscriptions: Polled<SubscriptionView[]>;
}

export function useVitals({ api, tenant, revision }: Session, period = DEFAULT_PERIOD): Vitals {
  const readStats = (): Promise<Stats> => api.get('/pubsub/stats', { period });
  return {
    readiness: usePoll('', () => readReadiness(api)),
    stats: usePoll(`${tenant} ${period}`, readStats, revision),
    subscriptions: usePoll(
      tenant,
      () => api.all('/pubsub/subscriptions', 'subscriptions'),
      revision,
    ),
  };
}

async function readReadiness(api: Api): Promise<Readiness> {
  const response = await api.fetch('GET', '/admin/ready');
  // Not being ready is a 503 with the same body, so only the body tells it from a proxy's error.
  const body: unknown = await response.json().catch(() => undefined);
  if (isReadiness(body)) return body;
  throw new ApiError(response.status, `HTTP ${response.status} from the readiness probe`);
}

function isReadiness(body: unknown): body is Readiness {
  return typeof body === 'object' && body !== null && PART_NAMES.every(([part]) => part in body);
}
