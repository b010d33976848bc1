import type { ValidateFunction } from 'ajv';
import { invalid, type Violation } from '../../platform/errors';
import { compile } from './compile';
import { Sandbox } from './sandbox';
import { SchemaCache } from './schema-cache';

/** The most that one payload may cost on the service's own thread: some tens of milliseconds. */
const INLINE_STEPS = 1_000_000;

interface InlineCheck {
  accepts: ValidateFunction;
  longestPayload: number;
  size: number;
}

/**
 * Checks payloads against users' schemas. The sandbox sees every schema first and gives every
 * refusal. Where it has found a schema's cost to be bounded, good payloads are passed right here.
 */
export class PayloadSchemas {
  private readonly sandbox = new Sandbox();
  private readonly inline = new SchemaCache<InlineCheck>();

  /** Throws a 422 Refusal unless the schema can be used. */
  async check(schemaText: string): Promise<void> {
    // A trial run also finds most schemas that would never finish.
    const verdict = await this.sandbox.run({ schemaText, payload: '{}' });
    if ('failure' in verdict) {
      const message = `cannot be used: ${verdict.failure}`;
      throw invalid({ key: 'schema', message, code: 'schema' });
    }
  }

  /** Keys are paths inside the payload, and empty for its root. */
  async validate(schemaText: string, payload: string): Promise<Violation[]> {
    if (this.passesInline(schemaText, payload)) return [];
    const verdict = await this.sandbox.run({ schemaText, payload });
    if ('failure' in verdict) {
      const message = `could not be checked against its schema: ${verdict.failure}`;
      return [{ key: '', message, code: 'schema' }];
    }
    const { source, cost, violations } = verdict;
    if (source && cost.steps < INLINE_STEPS && !this.inline.get(schemaText)) {
      this.inline.add(schemaText, {
        accepts: compile(source, { meta: false, messages: false }),
        longestPayload: INLINE_STEPS / cost.steps,
        size: cost.size,
      });
    }
    return violations;
  }

  close(): Promise<void> {
    return this.sandbox.close();
  }

  private passesInline(schemaText: string, payload: string): boolean {
    const check = this.inline.get(schemaText);
    if (!check || payload.length > check.longestPayload) return false;
    try {
      return check.accepts(JSON.parse(payload));
    } catch {
      // Not JSON, or nested too deeply: the sandbox will say which.
      return false;
    } finally {
      check.accepts.errors = null;
    }
  }
}
