import Ajv, { MissingRefError, type AnySchema, type Options, type ValidateFunction } from 'ajv';
import addFormats from 'ajv-formats';
import Ajv2020 from 'ajv/dist/2020';
import { RE2JS } from 're2js';
import { errorMessage, isObject } from '../../platform/errors';

export type Dialect = 'draft-07' | '2020-12';

/** A user's schema, checked and ready to compile. */
export interface Source {
  schema: AnySchema;
  dialect: Dialect;
}

const OPTIONS: Options = {
  strict: false,
  logger: false,
  validateSchema: false,
  ownProperties: true,
  // Inlining copies a definition to each of its uses.
  inlineRefs: false,
  // Without it 19.99 is no multiple of 0.01.
  multipleOfPrecision: 9,
};

/** Throws an error whose message says what is wrong with the schema. */
export function compile({ schema, dialect }: Source, options: Options = {}): ValidateFunction {
  try {
    return createAjv(dialect, options).compile(schema);
  } catch (cause) {
    if (!(cause instanceof MissingRefError)) throw cause;
    const message = `$ref ${cause.missingRef} is not in this schema, and none is ever fetched`;
    throw new Error(message, { cause });
  }
}

/** Each schema gets its own, so that none can see or replace another's `$id`. */
export function createAjv(dialect: Dialect, options: Options = {}): Ajv | Ajv2020 {
  const regExp = Object.assign(linearPattern, { code: 'linearPattern' });
  const settings = { ...OPTIONS, ...options, code: { regExp } };
  const ajv = dialect === 'draft-07' ? new Ajv(settings) : new Ajv2020(settings);
  addFormats(ajv, { keywords: false });
  // Ajv's own compares every pair of items.
  ajv.removeKeyword('uniqueItems').addKeyword({
    keyword: 'uniqueItems',
    type: 'array',
    schemaType: 'boolean',
    errors: false,
    error: { message: 'must NOT have duplicate items' },
    validate: (wanted: boolean, items: unknown[]) =>
      !wanted || new Set(items.map(canonical)).size === items.length,
  });
  return ajv;
}

export function compilePattern(pattern: string): RE2JS {
  try {
    return RE2JS.compile(RE2JS.translateRegExp(pattern));
  } catch (cause) {
    const rule = 'patterns are RE2, without lookaround or backreferences';
    throw new Error(`${errorMessage(cause)} (${rule})`, { cause });
  }
}

function linearPattern(pattern: string): { test(text: string): boolean; toString(): string } {
  const compiled = compilePattern(pattern);
  return {
    // `compiled.test` would keep up to 8 MB of states for each pattern.
    test: (text) => compiled.matcher(text).find(),
    // Ajv tells patterns apart by this.
    toString: () => pattern,
  };
}

/** The same text for values that are equal as JSON. */
function canonical(item: unknown): string {
  if (typeof item !== 'object') return JSON.stringify(item);
  return JSON.stringify(item, (_name, value: unknown) =>
    isObject(value)
      ? Object.fromEntries(Object.entries(value).sort(([a], [b]) => (a < b ? -1 : 1)))
      : value,
  );
}
