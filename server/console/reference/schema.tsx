import { createContext, type VNode } from 'preact';
import { useContext } from 'preact/hooks';
import type { JsonSchema } from '../../src/http/openapi-schemas';

type Named = Record<string, JsonSchema>;

export const NamedSchemas = createContext<Named>({});

function resolve(schema: JsonSchema, named: Named): JsonSchema {
  return named[schema.$ref?.split('/').at(-1) ?? ''] ?? schema;
}

/** The schema's own example, or a list of its items' example. */
export function exampleOf(source: JsonSchema, named: Named): unknown {
  const schema = resolve(source, named);
  const [[name, list] = []] = Object.entries(schema.properties ?? {});
  const item = list?.items && resolve(list.items, named).examples?.[0];
  if (schema.examples || !name || !item) return schema.examples?.[0];
  return { [name]: [item], ...(schema.required?.includes('totalRecords') && { totalRecords: 1 }) };
}

function typeName(source: JsonSchema, named: Named): string {
  const schema = resolve(source, named);
  if (schema.anyOf) return schema.anyOf.map((choice) => typeName(choice, named)).join(' | ');
  if (schema.items) return `list of ${typeName(schema.items, named)}`;
  if (schema.enum) return schema.enum.map((choice) => JSON.stringify(choice)).join(' | ');
  const type = [schema.type ?? schema.$ref?.split('/').at(-1) ?? 'any'].flat().join(' | ');
  return schema.title ?? (schema.format ? `${type} (${schema.format})` : type);
}

/** The fields of an object, or of a list's items, and theirs in turn. */
export function Properties({ of }: { of: JsonSchema }): VNode | null {
  const named = useContext(NamedSchemas);
  const { items, properties, required, oneOf } = resolve(of, named);
  if (oneOf) {
    return (
      <>
        {oneOf.map((form, index) => (
          <div key={index}>
            <p class="muted">{index === 0 ? 'Either' : 'or'}</p>
            <Properties of={form} />
          </div>
        ))}
      </>
    );
  }
  if (items) return <Properties of={items} />;
  if (!properties) return null;
  return (
    <ul class="properties">
      {Object.entries(properties).map(([name, schema]) => (
        <li key={name}>
          <code>{name}</code> <span class="muted">{typeName(schema, named)}</span>{' '}
          {required?.includes(name) && <small class="required">required</small>}
          <div class="muted">{schema.description ?? schema.anyOf?.[0]?.description}</div>
          <Properties of={schema} />
        </li>
      ))}
    </ul>
  );
}
