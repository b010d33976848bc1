import { stopLater, type TestDatabase } from '.';

/** A user who is no superuser and has been granted nothing. `url` names the database as that user. */
export async function createUser(database: TestDatabase, password = 'plain') {
  const name = `${database.name}_user`;
  await database.query(`create user ${name} password '${password}'`);
  stopLater(async () => {
    await database.query(`drop owned by ${name} cascade; drop user ${name}`);
  });
  const login = { username: name, password: encodeURIComponent(password) };
  return { name, password, url: Object.assign(new URL(database.url), login).href };
}
