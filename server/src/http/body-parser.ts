import type { TSchema } from '@sinclair/typebox';
import { Refusal, invalid, isObject } from '../platform/errors';
import { decodeText } from './decode-text';
import { scanJson } from './json-scanner';
import type { BodyKind, SizeLimit } from './limits';
import { normalizer, type Shape } from './normalize';
import { parseJson } from './parse-json';
import { validator } from './validate';

type BodyParser = (bytes: Buffer, contentType: string | undefined) => unknown;

/** Turns a route's bytes into what its handler gets. Undefined for a route that takes no body. */
export function bodyParser(
  { body: schema, bodyKind: kind }: { body?: TSchema; bodyKind?: BodyKind },
  limit: SizeLimit,
): BodyParser | undefined {
  const parse = kind === 'document' ? checkDocument : schema && valueParser(schema, kind);
  if (!parse) return undefined;

  return (bytes, contentType) => {
    const text = decodeText(bytes, contentType);
    // What is stored is UTF-8, which can take three times the bytes of another charset.
    if (text.length * 3 > limit.bytes && Buffer.byteLength(text) > limit.bytes) {
      throw limit.refusal();
    }
    return parse(text);
  };
}

function checkDocument(text: string): string {
  if (isBlank(text)) throw missingBody();
  scanJson(text);
  return text;
}

function valueParser(schema: Shape, kind: BodyKind): (text: string) => unknown {
  const normalize = normalizer(schema);
  const validate = validator(schema);
  const check = (value: unknown): unknown => {
    const body = normalize(value);
    const violations = validate(body);
    if (violations) throw invalid(...violations);
    return body;
  };

  return (text) => {
    const value = isBlank(text) ? null : parseJson(text, kind);
    if (value === null && schema.required?.length) throw missingBody();
    if (kind !== 'patch' || !isObject(value)) return check(value ?? {});

    const resets = Object.keys(value).filter((name) => value[name] === null);
    const unknown = resets.filter((name) => !Object.hasOwn(schema.properties ?? {}, name));
    // In a patch a null does something, so a misspelt name must not pass for an absent one.
    const body = check({ ...value, ...Object.fromEntries(unknown.map((name) => [name, 'null'])) });
    return Object.assign(Object.fromEntries(resets.map((name) => [name, null])), body);
  };
}

function isBlank(text: string): boolean {
  return !/\S/.test(text);
}

function missingBody(): Refusal {
  return new Refusal(400, 'This route needs a JSON body, and the request has none');
}
