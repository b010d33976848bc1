import { Type, type Static } from '@sinclair/typebox';
import { Fields, OneOf } from '../http/fields';
import type { Config } from '../platform/config/config';
import type { PartState } from '../platform/runtime/health';

const PartView = Fields(
  { state: OneOf('up', 'down', 'off'), detail: Type.Optional(Type.String()) },
  'PartState',
);

export const Readiness = Fields(
  {
    ready: Type.Boolean({ description: 'Whether a publish would be accepted now' }),
    stopping: Type.Boolean(),
    database: PartView,
    kafka: PartView,
    systemUser: PartView,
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
  stopping(): boolean;
}

/**
 * Reads memory only, so a probe gets its answer at once while a store hangs. The system user is
 * shown but decides nothing: without it deliveries wait, and publishing goes on.
 */
export function readinessOf(parts: Parts): Readiness {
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
  };
}
