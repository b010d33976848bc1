import { randomBytes, scrypt } from 'node:crypto';
import { promisify } from 'node:util';
import type { Queryable } from '../platform/database/database';
import { StartError } from '../platform/errors';
import { encryptingBox, opens } from './sealing';

/*
 * ENCRYPTION_KEY is changed in two rolling restarts, so that no instance ever meets a value that it
 * cannot open:
 *
 * 1. An instance that has the new key and the previous one still seals with the previous one, which
 *    is all that the instances before it know. It stores that key, sealed with the new one.
 * 2. The first instance that has only the new key makes it the current one. It can open what is
 *    sealed with earlier keys, as a record that waits in Kafka may be, through the stored copy.
 */

export interface Keyring {
  /** The one that the database's values are sealed with. */
  current: Buffer;
  /** Earlier keys, and one that is to come next. */
  others: Buffer[];
  /** Whether the events' values have been sealed with the current key. */
  completed: boolean;
}

interface Encryption {
  salt: Buffer;
  proof: string;
  earlierKeys: string | null;
  keysForNext: string | null;
  completed: boolean;
}

const PROOF = 'postrider';

/** The keys of this database, after checking the settings against it. Undefined if it has none. */
export async function openKeyring(
  database: Queryable,
  phrase: string | undefined,
  previousPhrase: string | undefined,
): Promise<Keyring | undefined> {
  // Instances may start together, so each change is conditional, and the row is then read again.
  for (;;) {
    const encryption = await readEncryption(database);
    if (phrase === undefined) {
      if (!encryption && previousPhrase === undefined) return undefined;
      const why = encryption ? 'this database is encrypted with one' : 'ENCRYPTION_KEY_PREVIOUS is';
      throw new StartError(`ENCRYPTION_KEY must be set, because ${why}`);
    }
    if (!encryption) {
      await beginEncryption(database, phrase);
      continue;
    }

    const key = await deriveKey(phrase, encryption.salt);
    if (opens(key, encryption.proof)) return keyringOf(key, encryption);

    const previous =
      previousPhrase === undefined ? undefined : await deriveKey(previousPhrase, encryption.salt);
    if (previous && opens(previous, encryption.proof)) {
      const keyring = keyringOf(previous, encryption);
      if (await announceNext(database, encryption, keyring, key)) {
        return { ...keyring, others: [...keyring.others, key] };
      }
      continue;
    }

    // The announced key is the previous one by now if a change begins before the last has ended.
    const next = [key, previous].find((given) => given && opens(given, encryption.keysForNext));
    if (!next) throw wrongKey(previous !== undefined);
    await makeCurrent(database, encryption, next);
  }
}

function wrongKey(hasPrevious: boolean): StartError {
  return new StartError(
    'ENCRYPTION_KEY is not the key that this database is encrypted with' +
      (hasPrevious
        ? ', and neither is ENCRYPTION_KEY_PREVIOUS'
        : '. To change the key, give the present one as ENCRYPTION_KEY_PREVIOUS'),
  );
}

async function readEncryption(database: Queryable): Promise<Encryption | undefined> {
  const [encryption] = await database.query<Encryption>(
    `select salt, proof, earlier_keys as "earlierKeys", keys_for_next as "keysForNext",
       completed_at is not null as completed
     from encryption`,
  );
  return encryption;
}

async function beginEncryption(database: Queryable, phrase: string): Promise<void> {
  const salt = randomBytes(16);
  const proof = encryptingBox(await deriveKey(phrase, salt)).seal(PROOF);
  const sql = 'insert into encryption (salt, proof) values ($salt, $proof) on conflict do nothing';
  await database.query(sql, { salt, proof });
}

/** False if the current key has changed since it was read. */
async function announceNext(
  database: Queryable,
  { proof }: Encryption,
  { current, others }: Keyring,
  next: Buffer,
): Promise<boolean> {
  const list = [current, ...others].map((key) => key.toString('base64')).join(' ');
  const changed = await database.query(
    'update encryption set keys_for_next = $keys where proof = $proof returning true',
    { keys: encryptingBox(next).seal(list), proof },
  );
  return changed.length > 0;
}

async function makeCurrent(
  database: Queryable,
  { keysForNext }: Encryption,
  next: Buffer,
): Promise<void> {
  await database.query(
    `update encryption
     set proof = $proof, earlier_keys = keys_for_next, keys_for_next = null, completed_at = null
     where keys_for_next = $keysForNext`,
    { proof: encryptingBox(next).seal(PROOF), keysForNext },
  );
}

function keyringOf(current: Buffer, { earlierKeys, completed }: Encryption): Keyring {
  const list = earlierKeys ? encryptingBox(current).open(earlierKeys).split(' ') : [];
  return { current, others: list.map((key) => Buffer.from(key, 'base64')), completed };
}

/** The setting may be a phrase, so it is stretched. */
function deriveKey(phrase: string, salt: Buffer): Promise<Buffer> {
  return promisify<string, Buffer, number, Buffer>(scrypt)(phrase, salt, 32);
}
