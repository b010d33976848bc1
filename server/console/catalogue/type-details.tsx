import type { VNode } from 'preact';
import type { JsonSchema } from '../../src/http/openapi-schemas';
import type { RegisteredType } from '../../src/registry/schemas';
import { Code } from '../components/code';
import { Properties } from '../reference/schema';

const print = (value: unknown): string => JSON.stringify(value, null, 2);

// The service has checked it against the meta-schema, which also allows true and false.
const isSchema = (value: unknown): value is JsonSchema =>
  typeof value === 'object' && value !== null;

/** What an event of the type holds: its fields, examples and schema. */
export function TypeDetails({
  type: { eventType, schema, examples },
}: {
  type: RegisteredType;
}): VNode {
  if (!isSchema(schema)) {
    return <p class="muted">This type has no schema that describes its payload.</p>;
  }
  return (
    <div class="type-details">
      {schema.properties && (
        <div>
          <h3>Fields</h3>
          <Properties of={schema} />
        </div>
      )}
      {examples.length > 0 && (
        <div>
          <h3>{examples.length > 1 ? 'Examples' : 'Example'}</h3>
          {examples.map((example) => (
            <Code label={`Example of ${eventType}`}>{print(example)}</Code>
          ))}
        </div>
      )}
      <details class="more">
        <summary>JSON Schema</summary>
        <Code label={`Schema of ${eventType}`}>{print(schema)}</Code>
      </details>
    </div>
  );
}
