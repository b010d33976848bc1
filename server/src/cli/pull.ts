import type { Command } from 'commander';
import { examples, wholeNumber } from './options';
import { printEvents } from './print-events';
import { clientOf, outputOf } from './session';
import { watchForStop } from './stop-signal';

export function addPull(program: Command): void {
  program
    .command('pull')
    .description('print and acknowledge what waits for a pull subscription')
    .argument('<subscription>', "the subscription's id")
    .option('--count <n>', 'exit after this many events', wholeNumber)
    .option('--follow', 'wait for more instead of exiting')
    .addHelpText('after', examples('pull $ID --count 10', 'pull $ID --follow --json'))
    .action(
      (subscriptionId: string, { count, follow = false }: { count?: number; follow?: boolean }) => {
        const { signal } = watchForStop();
        return printEvents(clientOf(program), outputOf(program), {
          subscriptionId,
          count,
          follow,
          signal,
        });
      },
    );
}
