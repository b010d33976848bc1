import { dirname } from 'node:path';
import type { Command } from 'commander';
import { locateDescriptor, readDescriptor } from '../../../client/src/descriptor';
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
            use.subscribers.map((one) => one.moduleId || one.subscriptionId).join(' ') || '(none)',
        },
        'No event types',
      );
    });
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
