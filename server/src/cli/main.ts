#!/usr/bin/env node
import { ConnectionError, PubSubError, ResponseError } from '../../../client/src';
import { StartError } from '../platform/errors';
import { note } from './output';
import { createProgram } from './program';

const program = createProgram();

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
