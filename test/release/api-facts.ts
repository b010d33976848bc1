import type { OpenApiDocument } from '../../server/src/http/openapi';
import type { JsonSchema } from '../../server/src/http/openapi-schemas';

export interface ApiFacts {
  /** What a caller may rely on, one sentence each. */
  promises: Set<string>;
  /** What a request must have: each such field, with the place that it is in. */
  demands: Map<string, string>;
}

/** Flattens an OpenAPI document, so that two of them can be compared as sets. */
export function apiFacts(document: OpenApiDocument): ApiFacts {
  const promises = new Set<string>();
  const demands = new Map<string, string>();

  function variantsOf(schema: JsonSchema): JsonSchema[] {
    if (schema.$ref) return variantsOf(document.components.schemas[schema.$ref.split('/').at(-1)!]);
    return (schema.anyOf ?? schema.oneOf)?.flatMap(variantsOf) ?? [schema];
  }

  function walk(place: string, schema: JsonSchema, side: 'request' | 'answer') {
    promises.add(place);
    const variants = variantsOf(schema);
    for (const variant of variants) {
      for (const type of [variant.type ?? []].flat()) promises.add(`${place} may be ${type}`);
      for (const value of variant.enum ?? []) promises.add(`${place} may be "${value}"`);
      for (const [name, field] of Object.entries(variant.properties ?? {})) {
        walk(`${place}.${name}`, field, side);
      }
      if (variant.items) walk(`${place}[]`, variant.items, side);
    }
    const objects = variants.filter(({ properties }) => properties);
    for (const name of objects[0]?.required ?? []) {
      if (!objects.every(({ required }) => required?.includes(name))) continue;
      if (side === 'request') demands.set(`${place}.${name}`, place);
      else promises.add(`${place}.${name} is always there`);
    }
  }

  for (const [path, operations] of Object.entries(document.paths)) {
    for (const [method, operation] of Object.entries(operations)) {
      const route = `${method.toUpperCase()} ${path}`;
      promises.add(route);
      for (const { apiKey } of operation.security) {
        if (apiKey) promises.add(`${route} takes the permission [${apiKey}]`);
      }
      for (const { name, in: where, required, schema } of operation.parameters) {
        walk(`${route} ${where}.${name}`, schema, 'request');
        if (required) demands.set(`${route} ${where}.${name}`, route);
      }
      for (const { schema } of Object.values(operation.requestBody?.content ?? {})) {
        walk(`${route} body`, schema, 'request');
      }
      for (const [status, { content }] of Object.entries(operation.responses)) {
        promises.add(`${route} answers ${status}`);
        for (const [type, { schema }] of Object.entries(content ?? {})) {
          walk(`${route} answers ${status} ${type}`, schema ?? {}, 'answer');
        }
      }
    }
  }
  return { promises, demands };
}
