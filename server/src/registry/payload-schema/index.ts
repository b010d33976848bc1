import { invalid, type Violation } from '../../platform/errors';
import { INLINE_STEPS, InlineCheck } from './inline-check';
import { Sandbox } from './sandbox';
import { SchemaCache } from './schema-cache';

/** All trials of new schemas share one turn. No tenant has this name. */
const TRIALS = 'new schemas';

/**
 * Checks payloads against users' schemas. Every schema is first run in the sandbox process, and
 * every refusal comes from there. If the sandbox finds that a schema's cost is bounded, valid
 * payloads are then accepted in this process.
 */
export class PayloadSchemas {
  private readonly sandbox = new Sandbox();
  private readonly inline = new SchemaCache<InlineCheck>();

  /** Throws a 422 Refusal unless the schema can be used. */
  async check(schemaText: string): Promise<void> {
    // A trial run also finds most schemas that would never finish.
    const verdict = await this.sandbox.run({ schemaText, payload: '{}' }, TRIALS);
    if ('failure' in verdict) {
      const message = `cannot be used: ${verdict.failure}`;
      throw invalid({ key: 'schema', message, code: 'schema' });
    }
  }

  /** Keys are paths inside the payload, and empty for its root. */
  async validate(schemaText: string, payload: string, tenant?: string): Promise<Violation[]> {
    if (await this.inline.get(schemaText)?.passes(payload)) return [];
    const verdict = await this.sandbox.run({ schemaText, payload }, tenant);
    if ('failure' in verdict) {
      const message = `could not be checked against its schema: ${verdict.failure}`;
      return [{ key: '', message, code: 'schema' }];
    }
    const { source, cost, violations } = verdict;
    if (source && cost.steps < INLINE_STEPS && !this.inline.get(schemaText)) {
      this.inline.add(schemaText, new InlineCheck(source, cost));
    }
    return violations;
  }

  close(): Promise<void> {
    return this.sandbox.close();
  }
}
