import { isObject } from '../../platform/errors';
import { createAjv, type Dialect, type Source } from './compile';

const DIALECT_URIS: Record<Dialect, RegExp> = {
  '2020-12': /^https?:\/\/json-schema\.org\/draft\/2020-12\/schema#?$/,
  'draft-07': /^https?:\/\/json-schema\.org\/draft-07\/schema#?$/,
};
const DIALECTS: Dialect[] = ['2020-12', 'draft-07'];

/** Compiling a meta-schema is slow, and checking against one leaves nothing behind. */
const checkers: Partial<Record<Dialect, ReturnType<typeof createAjv>>> = {};

/** Checks a schema against its meta-schema. Without `$schema`, the newest that it fits is taken. */
export function readSource(text: string): Source {
  const document: unknown = JSON.parse(text);
  if (typeof document === 'boolean') return { schema: document, dialect: '2020-12' };
  if (!isObject(document)) throw new Error('a schema is an object, true or false');
  const { $schema: uri, ...schema } = document;
  if (schema.$async) throw new Error('$async is not supported');

  let complaint = '$schema must name draft-07 or 2020-12';
  for (const dialect of DIALECTS.filter((candidate) => allowsDialect(uri, candidate))) {
    const checker = (checkers[dialect] ??= createAjv(dialect));
    if (checker.validateSchema(schema) === true) return { schema, dialect };
    complaint = checker.errorsText(checker.errors?.slice(0, 1), { dataVar: '#' });
  }
  throw new Error(complaint);
}

function allowsDialect(uri: unknown, dialect: Dialect): boolean {
  return uri === undefined || (typeof uri === 'string' && DIALECT_URIS[dialect].test(uri));
}
