import { createHmac, timingSafeEqual } from 'node:crypto';
import { PubSubError, SignatureError } from './errors';
import { headerOf, type HeaderSource } from './headers';

const TOLERANCE_SECONDS = 300;

/**
 * Checks a delivery's Standard Webhooks signature, and throws a SignatureError unless one of the
 * secrets made it within the last five minutes. `body` must be the bytes as they arrived.
 */
export function verifySignature(
  body: Uint8Array | string,
  headers: HeaderSource,
  secrets: string | readonly string[],
): void {
  if (!isSignedWith(readSignature(headers), body, [secrets].flat())) throw mismatch();
}

export interface Signature {
  /** What is signed ahead of the body. */
  prefix: string;
  /** Two while a secret is being rotated. */
  digests: Buffer[];
}

export function readSignature(headers: HeaderSource): Signature {
  const required = (name: string): string => {
    const value = headerOf(headers, name);
    if (value) return value;
    throw new SignatureError(`The request is not signed: it has no ${name} header`);
  };
  const digests = required('webhook-signature')
    .split(' ')
    .filter((entry) => entry.startsWith('v1,'))
    .map((entry) => Buffer.from(entry.slice(3), 'base64'));
  const timestamp = required('webhook-timestamp');
  if (!(Math.abs(Date.now() / 1000 - Number(timestamp)) <= TOLERANCE_SECONDS)) {
    throw new SignatureError('webhook-timestamp is more than five minutes from this clock');
  }
  return { prefix: `${required('webhook-id')}.${timestamp}.`, digests };
}

export function isSignedWith(
  { prefix, digests }: Signature,
  body: Uint8Array | string,
  secrets: readonly string[],
): boolean {
  return secrets.some((secret) => {
    const expected = createHmac('sha256', keyOf(secret)).update(prefix).update(body).digest();
    return digests.some(
      (given) => given.length === expected.length && timingSafeEqual(given, expected),
    );
  });
}

export function mismatch(): SignatureError {
  return new SignatureError('The signature was not made with a secret that this subscriber knows');
}

function keyOf(secret: string): Buffer {
  const key = Buffer.from(secret.trim().replace(/^whsec_/, ''), 'base64');
  // Anybody can sign with an empty key, and an unset variable gives just that.
  if (key.length >= 16) return key;
  throw new PubSubError('A signing secret must be whsec_ and at least 16 bytes in base64');
}
