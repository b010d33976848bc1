import type { Command } from 'commander';
import type { PlainEventOptions } from '../../../client/src';
import { readSchema } from '../../../client/src/descriptor';
import { StartError } from '../platform/errors';
import { listCommand } from './list-command';
import { deliverAtOption, eventTypeName, examples } from './options';
import { note } from './output';
import { checkWholePayload } from './payload-checks';
import { readInput } from './payload-input';
import { outputOf, postriderOf, tenantOf } from './session';

export function addSend(program: Command): void {
  program
    .command('send')
    .description("send an event of a registered type to a tenant's subscriptions")
    .argument('<type>', 'the event type', eventTypeName)
    .argument('<payload>', 'the text itself, @file, or - for standard input')
    .option('--idempotency-key <text>', 'sending it again with this key is delivered once')
    .option('--id <uuid>', "the event's id")
    .option('--correlation-id <id>', 'ties events together in the history')
    .option('--ordering-key <key>', 'events with one key keep their order')
    .addOption(deliverAtOption())
    .addHelpText(
      'after',
      examples(
        `send invoice.paid '{"invoiceId":"in_1042"}' --tenant acme`,
        'send invoice.paid @invoice.json --tenant acme --idempotency-key in_1042-paid',
        `send trial.ending '{"id":7}' --tenant acme --deliver-at 14d`,
      ),
    )
    .action(async (eventType: string, payload: string, options: PlainEventOptions) => {
      const id = await tenantOf(program).send(eventType, await readPayload(payload), options);
      outputOf(program).result({ id }, [`Sent ${eventType} ${id}`]);
    });
}

export function addCatalogue(program: Command): void {
  const adding = `catalogue add invoice.paid --description 'An invoice was paid' --schema invoice.schema.json`;
  const group = program
    .command('catalogue')
    .description('list and register the event types that may be sent')
    .addHelpText('after', examples('catalogue', adding));

  listCommand(group)
    .description('list the registered types')
    .addHelpText('after', examples('catalogue list'))
    .action(async () => {
      outputOf(program).list(
        await postriderOf(program).catalogue.list(),
        {
          TYPE: ({ eventType }) => eventType,
          SCHEMA: ({ schema }) => (schema === undefined ? '' : 'yes'),
          DESCRIPTION: ({ description }) => description,
        },
        'No event types. `postrider catalogue add` registers one',
      );
    });

  group
    .command('add')
    .description('register a type for all tenants, or change what is given')
    .argument('<type>', 'its name', eventTypeName)
    .option('--description <text>', 'what it means, for those who subscribe')
    .option('--schema <file>', 'the JSON Schema that its payloads must match')
    .addHelpText('after', examples(adding))
    .action(async (eventType: string, options: { description?: string; schema?: string }) => {
      const schema = options.schema ? readSchema(options.schema.replace(/^@/, '')) : undefined;
      const details = { description: options.description, schema };
      const registered = await postriderOf(program).catalogue.register(eventType, details);
      outputOf(program).result(registered, [`Registered ${eventType}`]);
    });
}

/** One payload: the text itself, or all of `@file` or `-`. */
export async function readPayload(source: string): Promise<string> {
  const indirect = source === '-' || source.startsWith('@');
  const input = indirect ? await readInput(source, false) : { whole: source };
  if (!('whole' in input)) throw new StartError(`${source} must hold one payload`);
  const warning = checkWholePayload(input.whole, source, 'Through - the file is sent as it is');
  if (warning) note(warning);
  return input.whole;
}
