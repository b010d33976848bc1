import { randomBytes } from 'node:crypto';
import type { Command } from 'commander';
import type { SubscriptionOptions } from '../../../client/src';
import { errorMessage, StartError } from '../platform/errors';
import { eventTypePattern, examples, jsonObject, pastTime, wholeNumber } from './options';
import { note } from './output';
import { printEvents } from './print-events';
import { clientOf, outputOf } from './session';
import { watchForStop } from './stop-signal';

interface Options {
  count?: number;
  from?: string;
  filter?: SubscriptionOptions['filter'];
}

export function addListen(program: Command): void {
  program
    .command('listen')
    .description('subscribe, print what arrives, and unsubscribe on exit')
    .argument('<type>', 'the event type, which may end in *', eventTypePattern)
    .option('--count <n>', 'exit after this many events', wholeNumber)
    .option('--from <time>', 'also the stored events since a date, or of the last 10m', pastTime)
    .option('--filter <json>', 'only payloads with these values', jsonObject)
    .addHelpText(
      'after',
      examples(
        'listen greeting',
        `listen 'order.*' --filter '{"country":["BR"]}'`,
        'listen greeting --from 10m --count 1 --json',
      ),
    )
    .action((eventType: string, options: Options) => listen(program, eventType, options));
}

/**
 * It uses a pull subscription, so it needs no port, and works where the service cannot reach this
 * machine.
 */
async function listen(
  program: Command,
  eventType: string,
  { count, from, filter }: Options,
): Promise<void> {
  const { signal } = watchForStop();
  // A module of its own, so that it replaces no other module's or listener's declarations.
  const moduleId = `cli-listener:${randomBytes(4).toString('hex')}`;
  const client = clientOf(program, { moduleId });
  await client.registerModule({ subscriptions: [{ eventType, mode: 'pull', filter }] });
  try {
    const [subscription] = await client.subscriptions.list({ moduleId });
    if (!subscription) throw new StartError(`The subscription of ${moduleId} has been deleted`);
    if (from) await client.subscriptions.replay(subscription.id, { from });
    note(`Listening for ${eventType} in tenant ${client.tenant}. Ctrl-C stops`);
    const printing = { subscriptionId: subscription.id, count, follow: true, signal };
    await printEvents(client, outputOf(program), printing);
  } finally {
    await client.unregisterModule().catch((error: unknown) => {
      note(`Still subscribed. ${errorMessage(error)}`);
      note(`Later, run: postrider unregister --module ${moduleId} --tenant ${client.tenant}`);
      process.exitCode = 1;
    });
  }
}
