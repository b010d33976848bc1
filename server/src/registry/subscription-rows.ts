import { randomBytes } from 'node:crypto';
import type { SecretBox } from '../access/secret-box';
import type { Queryable } from '../platform/database/database';
import { hideCredentials } from './callback';
import { parseModuleId } from '../event/module-id';
import type { SubscriptionOptions } from './subscription-options';

/** A subscription as it is stored, with its sealed columns opened. */
export interface StoredSubscription extends SubscriptionOptions {
  pk: number;
  id: string;
  moduleName: string;
  moduleId: string;
  eventType: string;
  internal: boolean;
  okapiUrl: string | null;
  secret: string;
  previousSecret: string | null;
  /** Epoch milliseconds. */
  previousSecretUntil: number | null;
  circuitOpen: boolean;
  /** False while `disableAfter` has it disabled: new events then get no delivery for it. */
  collecting: boolean;
}

export type SealedSubscription = Omit<StoredSubscription, 'headers'> & { headers: string | null };

/** What a write gives: everything that a caller or a declaration decides. */
export type SubscriptionDraft = SubscriptionOptions &
  Pick<StoredSubscription, 'moduleId' | 'eventType' | 'internal' | 'okapiUrl'>;

/** The live subscriptions as SealedSubscription. Conditions may be added with `and`. */
export const SELECT_SUBSCRIPTIONS = `
  select pk, id, module_name as "moduleName", module_id as "moduleId", event_type as "eventType",
    internal, state, mode, callback, okapi_url as "okapiUrl", filter, ordered,
    retry_schedule_ms as "retryScheduleMs", timeout_ms as "timeoutMs", concurrency,
    rate_limit as "rateLimit", disable_after_ms as "disableAfterMs", collecting,
    headers, secret, previous_secret as "previousSecret",
    (extract(epoch from previous_secret_until) * 1000)::bigint as "previousSecretUntil",
    exists (select from circuits where subscription_pk = subscriptions.pk and probe_at is not null)
      as "circuitOpen"
  from subscriptions where state <> 'deleted'`;

export function openSubscription(row: SealedSubscription, secrets: SecretBox): StoredSubscription {
  return {
    ...row,
    callback: row.callback && secrets.open(row.callback),
    headers: row.headers ? (JSON.parse(secrets.open(row.headers)) as Record<string, string>) : null,
    secret: secrets.open(row.secret),
    previousSecret: row.previousSecret && secrets.open(row.previousSecret),
  };
}

/** The subscriptions of one tenant, within a transaction that has touched it. */
export class SubscriptionRows {
  constructor(
    private readonly transaction: Queryable,
    private readonly secrets: SecretBox,
    private readonly tenantPk: number,
  ) {}

  async ofModule(moduleName: string): Promise<StoredSubscription[]> {
    const rows = await this.transaction.query<SealedSubscription>(
      `${SELECT_SUBSCRIPTIONS} and tenant_pk = $tenantPk and module_name = $moduleName`,
      { tenantPk: this.tenantPk, moduleName },
    );
    return rows.map((row) => openSubscription(row, this.secrets));
  }

  /** Creates the subscription, or changes the one of that module and type, which keeps its id and secret. */
  async save(draft: SubscriptionDraft): Promise<void> {
    const json = (value: object | null): string | null => value && JSON.stringify(value);
    const seal = (text: string | null): string | null => text && this.secrets.seal(text);
    const identity = {
      tenant_pk: this.tenantPk,
      module_name: parseModuleId(draft.moduleId).name,
      event_type: draft.eventType,
      internal: draft.internal,
    };
    const changeable = {
      module_id: draft.moduleId,
      state: draft.state,
      mode: draft.mode,
      callback: seal(draft.callback),
      okapi_url: draft.okapiUrl,
      filter: json(draft.filter),
      ordered: draft.ordered,
      retry_schedule_ms: json(draft.retryScheduleMs),
      timeout_ms: draft.timeoutMs,
      concurrency: draft.concurrency,
      rate_limit: draft.rateLimit,
      disable_after_ms: draft.disableAfterMs,
      headers: seal(json(draft.headers)),
    };
    const columns = { ...identity, ...changeable, secret: seal(newSecret()) };
    const names = Object.keys(columns);
    const placeholders = names.map((name) => `$${name}`);
    const updates = Object.keys(changeable).map((name) => `${name} = excluded.${name}`);
    // Whoever saves a subscription may have mended it, so an open circuit is probed at once.
    await this.transaction.query(
      `with saved as (
         insert into subscriptions (${names.join()}) values (${placeholders.join()})
         on conflict (${Object.keys(identity).join()}) where state <> 'deleted'
         do update set ${updates.join()} returning pk
       )
       update circuits set probe_at = now(), failed_probes = 0
       where subscription_pk = (select pk from saved) and probe_at is not null`,
      columns,
    );
  }

  /** Keeps what traces show of it and wipes its secrets. A chore closes its backlog. */
  async delete({ pk, callback }: StoredSubscription): Promise<void> {
    await this.transaction.query(
      `with forgotten as (delete from circuits where subscription_pk = $pk)
       update subscriptions set state = 'deleted', callback = $callback, headers = null, secret = null,
         previous_secret = null, previous_secret_until = null
       where pk = $pk`,
      { pk, callback: callback && this.secrets.seal(hideCredentials(callback)) },
    );
  }

  /** Gives the new secret. The old one goes on signing for a day. */
  async rotateSecret({ pk }: StoredSubscription): Promise<string> {
    const secret = newSecret();
    await this.transaction.query(
      `update subscriptions
       set secret = $secret, previous_secret = secret, previous_secret_until = now() + interval '24 hours'
       where pk = $pk`,
      { pk, secret: this.secrets.seal(secret) },
    );
    return secret;
  }
}

function newSecret(): string {
  return `whsec_${randomBytes(32).toString('base64')}`;
}
