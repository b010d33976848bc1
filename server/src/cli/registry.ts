import { dirname } from 'node:path';
import type { Command } from 'commander';
import { locateDescriptor, readDescriptor, readSchema } from '../../../client/src/descriptor';
import { findPackage } from '../../../client/src/module-root';
import { StartError } from '../platform/errors';
import { examples } from './options';
import { counted } from './output';
import { clientOf, outputOf } from './session';

export function addRegistryCommands(program: Command): void {
  addRegister(program);

  program
    .command('unregister')
    .description("remove a module's publications and subscriptions, and close its backlog")
    .requiredOption('--module <id>', 'the module')
    .addHelpText('after', examples('unregister --module mod-orders'))
    .action(async ({ module: moduleId }: { module: string }) => {
      await clientOf(program, { moduleId }).unregisterModule();
      outputOf(program).result({ moduleId }, [`Unregistered ${moduleId}`]);
    });

  program
    .command('event-types')
    .description('list who publishes and who receives each event type')
    .addHelpText('after', examples('event-types --tenant diku'))
    .action(async () => {
      outputOf(program).list(
        await clientOf(program).eventTypes.topology(),
        {
          TYPE: ({ descriptor }) => descriptor.eventType,
          SCHEMA: ({ hasSchema }) => (hasSchema ? 'yes' : ''),
          PUBLISHERS: ({ publishers }) => publishers.join(' ') || '(none)',
          SUBSCRIBERS: (use) =>
            use.subscribers.map(({ moduleId }) => moduleId).join(' ') || '(none)',
        },
        'No event types',
      );
    });

  addSchemas(program);
}

function addRegister(program: Command): void {
  program
    .command('register')
    .description("register a module's MessagingDescriptor.json")
    .argument(
      '[descriptor]',
      'the file or its folder; else MESSAGING_CONFIG_PATH, else this package',
    )
    .option('--module <id>', 'else the name and version in the package.json nearest to the file')
    .option('--callback-base <url>', "the module's own URL, for callbacks that are paths")
    .addHelpText(
      'after',
      examples(
        'register',
        'register orders.json --module mod-orders-1.0.0 --callback-base http://127.0.0.1:3000',
      ),
    )
    .action(
      async (source: string | undefined, options: { module?: string; callbackBase?: string }) => {
        const file = locateDescriptor(source, () => findPackage(process.cwd()));
        const descriptor = readDescriptor(file);
        const moduleId = options.module ?? findPackage(dirname(file))?.moduleId;
        if (!moduleId) throw new StartError(`--module must be given: ${file} is in no package`);
        const client = clientOf(program, { moduleId, callbackBase: options.callbackBase });
        await client.registerModule(descriptor);
        const publications = descriptor.publications.map(({ eventType }) => eventType);
        const subscriptions = descriptor.subscriptions.map(({ eventType }) => eventType);
        outputOf(program).result({ moduleId, publications, subscriptions }, [
          `Registered ${moduleId} in tenant ${client.tenant}: ` +
            `${counted(publications.length, 'publication')}, ${counted(subscriptions.length, 'subscription')}`,
        ]);
      },
    );
}

function addSchemas(program: Command): void {
  const setting = 'schemas set order.placed order.schema.json';
  const group = program
    .command('schemas')
    .description('show, set and delete the JSON Schema of a payload')
    .addHelpText('after', examples(setting));

  group
    .command('show <type>')
    .description("print an event type's schema")
    .addHelpText('after', examples('schemas show order.placed'))
    .action(async (eventType: string) => {
      const schema = await clientOf(program).schemas.get(eventType);
      if (schema === undefined) throw new StartError(`${eventType} has no schema`);
      outputOf(program).result(schema, JSON.stringify(schema, null, 2).split('\n'));
    });

  group
    .command('set <type> <file>')
    .description('refuse payloads that break this schema, in all tenants')
    .addHelpText('after', examples(setting))
    .action(async (eventType: string, file: string) => {
      await clientOf(program).schemas.set(eventType, readSchema(file.replace(/^@/, '')));
      outputOf(program).result({ eventType }, [`Set the schema of ${eventType}`]);
    });

  group
    .command('delete <type>')
    .description('take any payload again')
    .addHelpText('after', examples('schemas delete order.placed'))
    .action(async (eventType: string) => {
      await clientOf(program).schemas.delete(eventType);
      outputOf(program).result({ eventType }, [`Deleted the schema of ${eventType}`]);
    });
}
