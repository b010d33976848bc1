import type { TObject } from '@sinclair/typebox';

/** A symbol, so that validation passes it by: a handler words the refusal better than `oneOf` does. */
export const ALTERNATIVES = Symbol('alternatives');

/**
 * Notes for the OpenAPI document that a body takes one of several forms. Each form lists the
 * properties that only it has, the required one first.
 */
export function withAlternatives<Schema extends TObject>(
  schema: Schema,
  ...forms: (keyof Schema['properties'] & string)[][]
): Schema {
  return { ...schema, [ALTERNATIVES]: forms };
}
