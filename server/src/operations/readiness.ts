import { Type, type Static } from '@sinclair/typebox';
import { Fields, OneOf } from '../http/fields';
import type { Config } from '../platform/config/config';
import type { CurrentRisk, PartState, Risks } from '../platform/runtime/health';

const PartView = Fields(
  { state: OneOf('up', 'down', 'off'), detail: Type.Optional(Type.String()) },
  'PartState',
);

const RiskView = Fields(
  {
    code: Type.String(),
    message: Type.String(),
    remedy: Type.String(),
    tenant: Type.Optional(Type.String()),
    since: Type.String({ format: 'timestamp' }),
  },
  'Risk',
);

const MOST_RISKS_OF_A_CODE = 20;

export const Readiness = Fields(
  {
    ready: Type.Boolean({ description: 'Whether a publish would be accepted now' }),
    stopping: Type.Boolean(),
    database: PartView,
    kafka: PartView,
    systemUser: PartView,
    risks: Type.Array(RiskView, {
      description: `What may lose events or hold them up, at most ${MOST_RISKS_OF_A_CODE} of each code`,
    }),
  },
  'Readiness',
);
export type Readiness = Static<typeof Readiness>;

interface Part {
  state(): PartState;
}

export interface Parts {
  config: Pick<Config, 'KAFKA_FALLBACK'>;
  database: Part;
  transport: Part & { name: 'direct' | 'kafka' };
  systemUser: Part | undefined;
  risks: Pick<Risks, 'current'>;
  stopping(): boolean;
}

/**
 * Reads memory only, so a probe gets its answer at once while a store hangs. The system user is
 * shown but decides nothing: without it deliveries wait, and publishing goes on.
 */
export function readinessOf(parts: Parts, caller = { admin: false }): Readiness {
  const direct = parts.transport.name === 'direct';
  const database = parts.database.state();
  const kafka: PartState = direct ? { state: 'off' } : parts.transport.state();
  const throughDatabase = database.state === 'up' && (direct || parts.config.KAFKA_FALLBACK);
  const stopping = parts.stopping();
  return {
    ready: !stopping && (throughDatabase || kafka.state === 'up'),
    stopping,
    database,
    kafka,
    systemUser: parts.systemUser?.state() ?? { state: 'off' },
    risks: viewRisks(parts.risks.current(), caller.admin),
  };
}

/** Anybody may ask for readiness, so only an administrator learns which tenants are at risk. */
function viewRisks(risks: CurrentRisk[], admin: boolean): Readiness['risks'] {
  const shown = new Map<string, number>();
  return risks.flatMap(({ code, message, remedy, tenant, since }) => {
    const hidden = tenant !== undefined && !admin;
    const count = (shown.get(code) ?? 0) + 1;
    shown.set(code, count);
    if (count > (hidden ? 1 : MOST_RISKS_OF_A_CODE)) return [];
    const details = hidden
      ? {
          message: 'This concerns one or more tenants.',
          remedy:
            'Send the admin key with this request to see which, with the cause and the remedy.',
        }
      : { message, remedy, tenant };
    return [{ code, ...details, since: since.toISOString() }];
  });
}
