#!/usr/bin/env node
import { Command } from 'commander';
import { ConnectionError, PubSubError, ResponseError } from '../../../client/src';
import { StartError } from '../platform/errors';
import { VERSION } from '../platform/package-info';
import { addDatabaseCommands } from './database';
import { addDeadLetters } from './dead-letters';
import { addDoctor } from './doctor';
import { addHistoryCommands } from './history';
import { addKeys } from './keys';
import { addListen } from './listen';
import { examples } from './options';
import { addOutbox } from './outbox';
import { note } from './output';
import { addPortal } from './portal';
import { addPublish } from './publish';
import { addPull } from './pull';
import { addRegistryCommands } from './registry';
import { addSchemas } from './schemas';
import { addServe } from './serve';
import { addGlobalOptions } from './session';
import { addStats } from './stats';
import { addSubscriptions } from './subscriptions';
import { addTrace } from './trace';
import { addCatalogue, addSend } from './webhooks';

const program = new Command('postrider')
  .description('Delivers events to their subscribers, and shows where each one is.')
  .version(VERSION)
  .configureHelp({ showGlobalOptions: true })
  .addHelpText('after', examples('serve', 'listen greeting', 'publish greeting hello'));
addGlobalOptions(program);

program.commandsGroup('Run the service:');
addServe(program);
addDoctor(program);
addDatabaseCommands(program);

program.commandsGroup('Send and receive:');
addSend(program);
addPublish(program);
addListen(program);
addPull(program);
addOutbox(program);

program.commandsGroup('See where events are:');
addTrace(program);
addHistoryCommands(program);
addStats(program);

program.commandsGroup('Manage:');
addCatalogue(program);
addSubscriptions(program);
addDeadLetters(program);
addRegistryCommands(program);
addSchemas(program);
addKeys(program);
addPortal(program);

// A reader that has seen enough, such as `head`, closes the pipe. That is no failure.
for (const stream of [process.stdout, process.stderr]) {
  stream.on('error', (error: NodeJS.ErrnoException) => {
    if (error.code !== 'EPIPE') process.exitCode = 1;
  });
}

program.parseAsync().catch((error: unknown) => {
  if (error instanceof StartError || error instanceof PubSubError)
    note(error.message + hint(error));
  else console.error(error);
  // An open standard input, or a start that failed midway, could keep the process alive.
  process.stderr.write('', () => process.exit(1));
});

function hint(error: Error): string {
  if (error instanceof ConnectionError) return '. Is the service running? --url names another';
  const unknownCaller = error instanceof ResponseError && error.status === 401;
  return unknownCaller ? ' (see --api-key and POSTRIDER_API_KEY)' : '';
}
