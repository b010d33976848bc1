import { hash } from 'node:crypto';

/** The same UUID for the same parts. It is laid out as version 5, which FOLIO's clients accept. */
export function stableUuid(...parts: (string | number)[]): string {
  const hex = hash('sha1', parts.join(':'));
  return `${hex.slice(0, 8)}-${hex.slice(8, 12)}-5${hex.slice(13, 16)}-8${hex.slice(17, 20)}-${hex.slice(20, 32)}`;
}
