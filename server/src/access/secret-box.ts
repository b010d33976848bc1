import { randomBytes, scrypt } from 'node:crypto';
import { promisify } from 'node:util';
import type { Queryable } from '../platform/database/database';
import { StartError } from '../platform/errors';
import { encryptingBox, plainBox, SEALED, type SecretBox } from './sealing';

export type { SecretBox };

interface Encryption {
  salt: Buffer;
  proof: string;
  completed: boolean;
}

const SUBSCRIPTION_SECRETS = ['secret', 'previous_secret', 'headers', 'callback'];
const ROWS_AT_ONCE = 10_000;

/** The box for this database, after checking the key and sealing what was stored without one. */
export async function openSecretBox(
  database: Queryable,
  key: string | undefined,
): Promise<SecretBox> {
  const encryption = await readEncryption(database);
  if (key === undefined) {
    if (!encryption) return plainBox;
    throw new StartError('ENCRYPTION_KEY must be set, because this database is encrypted with one');
  }
  if (!encryption) {
    await beginEncryption(database, key);
    // Of instances that start together one sets the salt, and all are checked against it.
    return openSecretBox(database, key);
  }
  const box = await deriveBox(key, encryption.salt);
  try {
    box.open(encryption.proof);
  } catch {
    throw new StartError('ENCRYPTION_KEY is not the key that this database is encrypted with');
  }
  for (const column of SUBSCRIPTION_SECRETS) {
    await sealColumn(database, box, { table: 'subscriptions', column });
  }
  // There may be millions of events, so they are not gone through at every start.
  if (!encryption.completed) {
    await sealColumn(database, box, { table: 'events', column: 'callback' });
    await database.query('update encryption set completed_at = now()');
  }
  return box;
}

async function readEncryption(database: Queryable): Promise<Encryption | undefined> {
  const sql = 'select salt, proof, completed_at is not null as completed from encryption';
  const [encryption] = await database.query<Encryption>(sql);
  return encryption;
}

async function beginEncryption(database: Queryable, key: string): Promise<void> {
  const salt = randomBytes(16);
  const proof = (await deriveBox(key, salt)).seal('postrider');
  const sql = 'insert into encryption (salt, proof) values ($salt, $proof) on conflict do nothing';
  await database.query(sql, { salt, proof });
}

/** The setting may be a phrase, so it is stretched. */
async function deriveBox(key: string, salt: Buffer): Promise<SecretBox> {
  return encryptingBox(await promisify<string, Buffer, number, Buffer>(scrypt)(key, salt, 32));
}

async function sealColumn(
  database: Queryable,
  box: SecretBox,
  { table, column }: { table: string; column: string },
): Promise<void> {
  for (let after = 0; ;) {
    const [range] = await database.query<{ last: number }>(
      `select pk as last from (select pk from ${table} where pk > $after order by pk limit $limit) batch
       order by pk desc limit 1`,
      { after, limit: ROWS_AT_ONCE },
    );
    if (!range) return;
    const rows = await database.query<{ pk: number; plain: string }>(
      `select pk, ${column} as plain from ${table}
       where pk > $after and pk <= $last and not starts_with(${column}, $prefix)`,
      { after, last: range.last, prefix: SEALED },
    );
    // A value that another instance has changed meanwhile is left alone.
    await database.query(
      `update ${table} t set ${column} = new.sealed
       from unnest($pks::bigint[], $plain::text[], $sealed::text[]) as new (pk, plain, sealed)
       where t.pk = new.pk and t.${column} = new.plain`,
      {
        pks: rows.map(({ pk }) => pk),
        plain: rows.map(({ plain }) => plain),
        sealed: rows.map(({ plain }) => box.seal(box.open(plain))),
      },
    );
    after = range.last;
  }
}
