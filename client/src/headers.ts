/** Node's headers, those of fetch, or a plain object with names in any case. */
export type HeaderSource = Headers | Record<string, string | string[] | undefined>;

/** `name` is in lower case. */
export function headerOf(headers: HeaderSource, name: string): string | undefined {
  if (isFetchHeaders(headers)) return headers.get(name) ?? undefined;
  const value = Object.entries(headers).find(([key]) => key.toLowerCase() === name)?.[1];
  return Array.isArray(value) ? value[0] : value;
}

function isFetchHeaders(headers: HeaderSource): headers is Headers {
  return typeof headers.get === 'function';
}
