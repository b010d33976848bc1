import { Pool } from 'undici';

/** The senders that Postrider is compared with are told their subscriber and database this way. */
export const [CALLBACK = '', DATABASE_URL = ''] = process.argv.slice(2);

export interface Published {
  eventPayload: string;
}

const pool = new Pool(CALLBACK, { connections: 64 });

export async function deliver({ eventPayload: body }: Published): Promise<void> {
  const headers = { 'content-type': 'application/json' };
  const answer = await pool.request({ method: 'POST', path: '/', headers, body });
  if (answer.statusCode !== 204) throw new Error(`The subscriber answered ${answer.statusCode}`);
}
