import { hash, randomBytes } from 'node:crypto';

/** The prefix lets people and secret scanners tell what they have found. */
const PREFIXES = { key: 'prk_', oauth: 'prt_', portal: 'prp_' } as const;
const FORM = /^pr[ktp]_[\w-]{43}$/;

/** A key lasts until it is revoked. The other two are tokens, which expire. */
export type CredentialKind = keyof typeof PREFIXES;

const KINDS = Object.keys(PREFIXES) as CredentialKind[];

export function newCredential(kind: CredentialKind): string {
  return PREFIXES[kind] + randomBytes(32).toString('base64url');
}

/** Undefined for text that Postrider cannot have issued. */
export function kindOf(text: string): CredentialKind | undefined {
  return FORM.test(text) ? KINDS.find((kind) => text.startsWith(PREFIXES[kind])) : undefined;
}

/** What is stored of it, in hex. It is 256 random bits, so a slow hash would add nothing. */
export function digestOf(credential: string): string {
  return hash('sha256', credential);
}
