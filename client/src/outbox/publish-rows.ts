import { Connection, type ConnectionOptions } from '../connection';
import { PubSubError, ResponseError } from '../errors';
import { LARGEST_PAYLOAD, type OutboxRow } from './rows';

export type ServiceOptions = Pick<ConnectionOptions, 'url' | 'apiKey' | 'token' | 'headers'>;

/** Where each row's fate is written down. */
export interface Outcomes {
  published(rows: OutboxRow[]): Promise<void>;
  refused(row: OutboxRow, reason: string): Promise<void>;
  held(rows: OutboxRow[]): Promise<void>;
}

/** The service answers a publish within 5 s. */
const TIMEOUT_MS = 10_000;
/** These are about the rows. Any other answer, such as 401 or 503, may change by itself or by a setting. */
const REFUSALS = new Set([400, 403, 409, 413, 422]);

const behindGateway = new WeakSet<ServiceOptions>();

/** Publishes one tenant's rows in order. It throws at the first failure that may pass. */
export async function publishRows(
  service: ServiceOptions,
  rows: OutboxRow[],
  outcomes: Outcomes,
): Promise<void> {
  const refusedKeys = new Set<string | null>();
  const isHeld = (row: OutboxRow): boolean =>
    row.blocked || (row.orderingKey !== null && refusedKeys.has(row.orderingKey));

  // A batch is taken whole or not at all, so a refused one is halved until the bad row stands alone.
  const publish = async (candidates: OutboxRow[]): Promise<void> => {
    const batch = candidates.filter((row) => !isHeld(row));
    if (batch.length < candidates.length) await outcomes.held(candidates.filter(isHeld));
    const [first] = batch;
    if (!first) return;
    const reason = await refusalOf(service, first, batch);
    if (reason === undefined) return outcomes.published(batch);
    if (batch.length > 1) {
      await publish(batch.slice(0, batch.length >> 1));
      return publish(batch.slice(batch.length >> 1));
    }
    refusedKeys.add(first.orderingKey);
    return outcomes.refused(first, reason);
  };

  for (const run of runsByRoute(rows)) await publish(run);
}

/** A module's rows and the others take different routes. */
function runsByRoute(rows: OutboxRow[]): OutboxRow[][] {
  const runs: OutboxRow[][] = [];
  for (const row of rows) {
    const run = runs.at(-1);
    if (run && (run[0]?.publishedBy === null) === (row.publishedBy === null)) run.push(row);
    else runs.push([row]);
  }
  return runs;
}

/** Sends the batch. Gives the reason if it can never be taken as it is. */
async function refusalOf(
  service: ServiceOptions,
  first: OutboxRow,
  batch: OutboxRow[],
): Promise<string | undefined> {
  const { tenant, publishedBy } = first;
  if (batch.some(({ payload }) => payload === null)) {
    return `The payload is larger than ${LARGEST_PAYLOAD} bytes`;
  }
  if (!/^[\w-]{1,63}$/.test(tenant)) return 'tenant must be up to 63 letters, digits, "_" and "-"';
  const [route, events] =
    publishedBy === null
      ? ['/pubsub/events/batch', batch.map(plainEvent)]
      : ['/pubsub/publish/batch', batch.map(moduleEvent)];
  try {
    const answer = await send(service, first, route, events);
    // The rows are about to be removed, and a wrong URL may lead to a server that says 200 to all.
    if (publishedBy === null ? acknowledges(answer, batch) : !answer) return undefined;
    throw new PubSubError(
      `The answer of ${new URL(service.url).origin} is not Postrider's, so the outbox keeps its rows. Is the URL right?`,
    );
  } catch (error) {
    if (!(error instanceof ResponseError && REFUSALS.has(error.status))) throw error;
    return error.message.replace(/^events\[0\](\.|: )/, '') || `HTTP ${error.status}`;
  }
}

/** A gateway vouches for X-Okapi-Tenant only. A token or a module implies one, or else the service says so. */
async function send(
  service: ServiceOptions,
  row: OutboxRow,
  route: string,
  events: object[],
): Promise<string> {
  const viaGateway =
    Boolean(service.token) || row.publishedBy !== null || behindGateway.has(service);
  const header = viaGateway ? 'x-okapi-tenant' : 'postrider-tenant';
  const options = { ...service, retries: 0, timeoutMs: TIMEOUT_MS };
  const connection = new Connection(options, { [header]: row.tenant });
  try {
    return await connection.send('POST', route, { body: { events } });
  } catch (error) {
    const wrongHeader = error instanceof ResponseError && error.message.includes('AUTH=gateway');
    if (viaGateway || !wrongHeader) throw error;
    behindGateway.add(service);
    return send(service, row, route, events);
  }
}

function acknowledges(answer: string, batch: OutboxRow[]): boolean {
  try {
    const { ids } = JSON.parse(answer) as { ids?: unknown };
    return Array.isArray(ids) && batch.every(({ id }, index) => ids[index] === id);
  } catch {
    return false;
  }
}

function plainEvent(row: OutboxRow): object {
  const { id, eventType, payload, orderingKey, correlationId, deliverAt } = row;
  return { id, eventType, payload, orderingKey, correlationId, deliverAt };
}

function moduleEvent(row: OutboxRow): object {
  const { id, eventType, payload, tenant, publishedBy, orderingKey, correlationId, deliverAt } =
    row;
  const eventMetadata = {
    tenantId: tenant,
    eventTTL: 1,
    publishedBy,
    orderingKey,
    correlationId,
    deliverAt,
  };
  return { id, eventType, eventMetadata, eventPayload: payload };
}
