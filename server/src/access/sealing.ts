import { createCipheriv, createDecipheriv, randomBytes } from 'node:crypto';

/** Turns a secret into what is stored, and back. */
export interface SecretBox {
  seal(text: string): string;
  open(stored: string): string;
}

/** Followed by the nonce, the tag and the ciphertext, together in base64. */
export const SEALED = 'aes-256-gcm:';
/** Put in front of plain text that begins with either mark, so that none can pass for sealed. */
const PLAIN = 'plain:';

const NONCE_BYTES = 12;
const TAG_BYTES = 16;

export const plainBox: SecretBox = {
  seal: (text) => (text.startsWith(SEALED) || text.startsWith(PLAIN) ? PLAIN + text : text),
  open(stored) {
    if (stored.startsWith(SEALED)) {
      throw new Error('A stored value is encrypted: restart this instance with ENCRYPTION_KEY');
    }
    return stored.startsWith(PLAIN) ? stored.slice(PLAIN.length) : stored;
  },
};

/** Seals with a key of 32 bytes. It also opens plain values, and those sealed with the other keys. */
export function encryptingBox(key: Buffer, otherKeys: Buffer[] = []): SecretBox {
  return {
    seal(text) {
      const nonce = randomBytes(NONCE_BYTES);
      const cipher = createCipheriv('aes-256-gcm', key, nonce);
      const ciphertext = Buffer.concat([cipher.update(text, 'utf8'), cipher.final()]);
      return SEALED + Buffer.concat([nonce, cipher.getAuthTag(), ciphertext]).toString('base64');
    },
    open(stored) {
      if (!stored.startsWith(SEALED)) return plainBox.open(stored);
      for (const candidate of [key, ...otherKeys]) {
        const text = tryToOpen(candidate, stored);
        if (text !== undefined) return text;
      }
      throw new Error('A stored value is damaged or has another ENCRYPTION_KEY');
    },
  };
}

export function opens(key: Buffer, stored: string | null): boolean {
  return stored !== null && tryToOpen(key, stored) !== undefined;
}

/** Undefined unless the value is sealed with this key, and whole. */
function tryToOpen(key: Buffer, stored: string): string | undefined {
  if (!stored.startsWith(SEALED)) return undefined;
  const bytes = Buffer.from(stored.slice(SEALED.length), 'base64');
  try {
    const nonce = bytes.subarray(0, NONCE_BYTES);
    const decipher = createDecipheriv('aes-256-gcm', key, nonce, { authTagLength: TAG_BYTES });
    decipher.setAuthTag(bytes.subarray(NONCE_BYTES, NONCE_BYTES + TAG_BYTES));
    const text = decipher.update(bytes.subarray(NONCE_BYTES + TAG_BYTES));
    return Buffer.concat([text, decipher.final()]).toString('utf8');
  } catch {
    return undefined;
  }
}
