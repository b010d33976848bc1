/** Whether the text has the form that W3C Trace Context gives a `traceparent`. */
export function isTraceparent(text: unknown): text is string {
  return typeof text === 'string' && /^[\da-f]{2}-[\da-f]{32}-[\da-f]{16}-[\da-f]{2}$/.test(text);
}
