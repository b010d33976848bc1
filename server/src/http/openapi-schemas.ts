import { FORMATS, PAYLOAD_KEYS } from './fields';

/** The keywords that are looked into. Others pass through. */
export interface JsonSchema {
  [keyword: string]: unknown;
  $ref?: string;
  title?: string;
  description?: string;
  type?: string | string[];
  format?: string;
  enum?: unknown[];
  examples?: unknown[];
  required?: string[];
  properties?: Record<string, JsonSchema>;
  patternProperties?: Record<string, JsonSchema>;
  additionalProperties?: JsonSchema | boolean;
  propertyNames?: JsonSchema;
  items?: JsonSchema;
  anyOf?: JsonSchema[];
}

/** These only rule out text that cannot be stored, which is nothing that a reader needs to know. */
const SILENT_FORMATS = ['text', 'unicode'];

/** Turns the schemas of routes into those of the document, and gathers the named ones. */
export class SchemaCatalog {
  readonly named: Record<string, JsonSchema> = {};

  constructor(private readonly examples: Record<string, unknown>) {}

  /** Gives the schema to write in place: a reference, if it has a title. */
  add(source: JsonSchema): JsonSchema {
    // Our `writeOnly` keeps a value out of error messages. OpenAPI's would keep it out of answers.
    const { writeOnly, format, ...rest } = source;
    const schema = mapChildren({ ...rest, ...describeFormat(source) }, (child) => this.add(child));
    if (!schema.title) return schema;
    const example = this.examples[schema.title];
    this.named[schema.title] = example ? { ...schema, examples: [example] } : schema;
    return { $ref: `#/components/schemas/${schema.title}` };
  }
}

/**
 * An event as a publisher may send it. Its payload may be inline JSON, while answers always give it
 * as text.
 */
export function withInlinePayloads(source: JsonSchema): JsonSchema {
  const key = PAYLOAD_KEYS.find((name) => source.properties?.[name]);
  if (!key) return mapChildren(source, withInlinePayloads);
  const inline = { ...source.properties?.[key], type: ['string', 'object', 'array'] };
  const title = key === 'eventPayload' ? 'NewEvent' : source.title;
  return { ...source, title, properties: { ...source.properties, [key]: inline } };
}

export function withNulls(source: JsonSchema): JsonSchema {
  const nullable = mapChildren(source, (option) => ({ anyOf: [option, { type: 'null' }] }));
  return { ...nullable, description: 'null puts an option back to its default.' };
}

function describeFormat({ format, description, type }: JsonSchema): JsonSchema {
  if (!format || SILENT_FORMATS.includes(format)) return {};
  // The accepted forms of a date are described for requests only. An answer always has the form of
  // the example.
  const needsWords = format !== 'uuid' && !(format === 'timestamp' && type === 'string');
  const rule = needsWords ? FORMATS[format]?.message.replace(/^must/, 'Must') : undefined;
  return { format, description: description ?? rule };
}

function mapChildren(source: JsonSchema, change: (child: JsonSchema) => JsonSchema): JsonSchema {
  const schema = { ...source };
  for (const keyword of ['properties', 'patternProperties'] as const) {
    const children = source[keyword] && Object.entries(source[keyword]);
    if (children) schema[keyword] = Object.fromEntries(children.map(([n, c]) => [n, change(c)]));
  }
  for (const keyword of ['items', 'propertyNames', 'additionalProperties'] as const) {
    const child = source[keyword];
    if (typeof child === 'object') schema[keyword] = change(child);
  }
  if (source.anyOf) schema.anyOf = source.anyOf.map(change);
  return schema;
}
