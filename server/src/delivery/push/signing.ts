import { createHmac } from 'node:crypto';
import type { StoredSubscription } from '../../registry/subscription-rows';

type Secrets = Pick<StoredSubscription, 'secret' | 'previousSecret' | 'previousSecretUntil'>;

/** The `webhook-signature` of Standard Webhooks. For a day after a rotation it holds two. */
export function sign(
  { secret, previousSecret, previousSecretUntil }: Secrets,
  message: { id: string; timestamp: number; payload: Buffer },
): string {
  const signature = (withSecret: string): string =>
    'v1,' +
    createHmac('sha256', Buffer.from(withSecret.slice('whsec_'.length), 'base64'))
      .update(`${message.id}.${message.timestamp}.`)
      .update(message.payload)
      .digest('base64');
  const rotating = previousSecret && (previousSecretUntil ?? 0) > message.timestamp * 1000;
  return rotating ? `${signature(secret)} ${signature(previousSecret)}` : signature(secret);
}
