import { Type } from '@sinclair/typebox';
import { Text } from '../http/fields';

/** A CloudEvent's attributes, each in its canonical text. */
export type CloudEventAttributes = Record<string, string>;

export const CloudEventAttributes = Type.Unsafe<CloudEventAttributes>({
  type: 'object',
  description: 'The attributes of an event that came as a CloudEvent, other than its type',
  propertyNames: { type: 'string', format: 'attribute-name' },
  properties: { datacontenttype: Type.String({ format: 'media-type', maxLength: 256 }) },
  additionalProperties: Text(1024),
  maxProperties: 32,
});

/** The HTTP binding percent-encodes space, quote, percent, and all that is not printable ASCII. */
export function encodeHeaderValue(value: string): string {
  return value.toWellFormed().replace(/[^!#$&-~]+/g, encodeURIComponent);
}

/**
 * Undefined if the bytes are not UTF-8. Several SDKs do not encode at all, so a percent sign that
 * begins no escape stands for itself.
 */
export function decodeHeaderValue(value: string): string | undefined {
  const quoted = /^"((?:[^"\\]|\\.)*)"$/.exec(value)?.[1];
  const escaped = (quoted?.replace(/\\(.)/g, '$1') ?? value).replace(
    /%(?![\da-f]{2})|[\x80-\xff]/gi,
    (byte) => `%${byte.charCodeAt(0).toString(16)}`,
  );
  try {
    return decodeURIComponent(escaped);
  } catch {
    return undefined;
  }
}
