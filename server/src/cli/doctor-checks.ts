import { examineKafka } from '../kafka/examine';
import { examineOkapi } from '../okapi/reachability';
import type { Readiness } from '../operations/readiness';
import { readConfig, type Config } from '../platform/config/config';
import { examineDatabase } from '../platform/database/examine-database';
import { errorMessage, isObject } from '../platform/errors';
import type { Risk } from '../platform/runtime/health';
import { createLogger, type Logger } from '../platform/runtime/logger';

export interface Finding {
  part: string;
  /** Why it was not checked. */
  skipped?: string;
  risks: Omit<Risk, 'since'>[];
}

/** Gives a part's risks, or the reason why there is nothing to check. */
type Check = (config: Config, logger: Logger) => Promise<Risk[]> | string;

const CHECKS: Record<string, Check> = {
  PostgreSQL: (config, logger) =>
    (config.DATABASE_URL ?? config.DB_HOST)
      ? examineDatabase(config, logger)
      : 'it is the embedded one, which Postrider sets up itself',
  Kafka: (config) => (config.brokers.length > 0 ? examineKafka(config) : 'no broker is set'),
  Okapi: ({ OKAPI_URL }) => (OKAPI_URL ? examineOkapi(OKAPI_URL) : 'OKAPI_URL is not set'),
};

const ANSWER_WITHIN_MS = 3000;

/** Checks what the settings name, and asks a running instance for the risks that only it can see. */
export async function examine(service: { url: string; apiKey?: string }): Promise<Finding[]> {
  const config = readConfig(process.env);
  const logger = createLogger({ ...config, LOG_LEVEL: 'error' }, process.stderr);
  const findings = await Promise.all(
    Object.entries(CHECKS).map(async ([part, check]) =>
      toFinding(part, await check(config, logger)),
    ),
  );
  const known = findings.flatMap(({ risks }) => risks);
  const reported = await askService(service);
  const isNew = ({ code, tenant }: Pick<Risk, 'code' | 'tenant'>): boolean =>
    !known.some((risk) => risk.code === code && risk.tenant === tenant);
  const rest = typeof reported === 'string' ? reported : reported.filter(isNew);
  return [...findings, toFinding('The running service', rest)];
}

function toFinding(part: string, result: Finding['risks'] | string): Finding {
  return typeof result === 'string'
    ? { part, skipped: result, risks: [] }
    : { part, risks: result };
}

async function askService(service: {
  url: string;
  apiKey?: string;
}): Promise<Finding['risks'] | string> {
  let body: unknown;
  try {
    const response = await fetch(`${service.url.replace(/\/+$/, '')}/admin/ready`, {
      headers: service.apiKey ? { authorization: `Bearer ${service.apiKey}` } : {},
      redirect: 'error',
      signal: AbortSignal.timeout(ANSWER_WITHIN_MS),
    });
    body = await response.json().catch(() => undefined);
  } catch (error) {
    const cause = isObject(error) && error.cause ? error.cause : error;
    return `none answers at --url (${errorMessage(cause)})`;
  }
  if (!isObject(body) || typeof body.ready !== 'boolean') return '--url is not Postrider';
  // An instance of the first release reports no risks.
  const readiness = body as Partial<Readiness>;
  const down = (['database', 'kafka', 'systemUser'] as const)
    .filter((part) => readiness[part]?.state === 'down')
    .map((part) => ({
      code: 'part_down',
      message: `Its part "${part}" is down: ${readiness[part]?.detail ?? 'no reason is given'}`,
      remedy: 'Mend that cause. The service tries again by itself.',
    }));
  return [...down, ...(readiness.risks ?? [])];
}
