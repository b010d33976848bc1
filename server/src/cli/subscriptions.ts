import type { Command } from 'commander';
import type { ReplaySelection, Subscription } from '../../../client/src';
import { StartError } from '../platform/errors';
import { listsDeliveries } from './deliveries';
import { listCommand } from './list-command';
import { examples, fromOption, toOption } from './options';
import { counted, details, note, time } from './output';
import { clientOf, outputOf } from './session';
import { parseChanges } from './subscription-changes';

interface Span {
  from?: string;
  to?: string;
}

export function addSubscriptions(program: Command): void {
  const group = program
    .command('subscriptions')
    .description('list, pause, resume, change, replay and delete subscriptions')
    .addHelpText(
      'after',
      examples('subscriptions', 'subscriptions pause $ID', 'subscriptions replay $ID --from 2h'),
    );
  /** A command on one subscription. Each of `uses` is what follows the id in one example. */
  const onOne = (name: string, description: string, uses = ['']): Command =>
    group
      .command(name)
      .description(description)
      .argument('<id>', "the subscription's id")
      .addHelpText(
        'after',
        examples(...uses.map((use) => `subscriptions ${name} $ID ${use}`.trim())),
      );
  const show = (subscription: Subscription): void =>
    outputOf(program).result(subscription, describe(subscription));

  listCommand(group)
    .description('list them with their backlogs')
    .option('--module <id>', 'only this module')
    .option('--type <type>', 'only this event type')
    .addHelpText('after', examples('subscriptions list --module mod-audit'))
    .action(async ({ module, type }: { module?: string; type?: string }) => {
      outputOf(program).list(
        await clientOf(program).subscriptions.list({ moduleId: module, eventType: type }),
        {
          ID: ({ id }) => id,
          MODULE: ({ moduleId }) => moduleId,
          TYPE: ({ eventType }) => eventType,
          STATE: stateOf,
          PENDING: ({ backlog }) => backlog.pending,
          DEAD: ({ backlog }) => backlog.dead,
          CALLBACK: ({ callbackAddress }) => callbackAddress ?? '(pull)',
        },
        'No subscriptions. `postrider register` and `postrider listen` make them',
      );
    });

  onOne('show', 'show its options and its health').action(async (id: string) =>
    show(await clientOf(program).subscriptions.get(id)),
  );

  listsDeliveries(
    program,
    onOne('deliveries', 'list its deliveries, newest first', ['', '--status dead --from 2h']),
  );

  onOne('pause', 'stop delivering; its events keep collecting').action(async (id: string) =>
    show(await clientOf(program).subscriptions.pause(id)),
  );

  onOne('resume', 'deliver again after a pause or a 410').action(async (id: string) =>
    show(await clientOf(program).subscriptions.resume(id)),
  );

  onOne('set', 'change its options', [
    'concurrency=4 retrySchedule=10s,5m',
    `'filter={"country":["BR"]}' rateLimit=null`,
  ])
    .argument('<option=value...>', 'null puts an option back to its default')
    .action(async (id: string, assignments: string[]) =>
      show(await clientOf(program).subscriptions.update(id, parseChanges(assignments))),
    );

  onOne('replay', 'deliver stored events again', ['--from 2h', '$EVENT_ID'])
    .argument('[eventIds...]')
    .addOption(fromOption())
    .addOption(toOption())
    .action(async (id: string, eventIds: string[], span: Span) => {
      const count = await clientOf(program).subscriptions.replay(id, selectionOf(eventIds, span));
      outputOf(program).result({ count }, [`Replaying ${counted(count, 'event')}`]);
      if (count < Math.max(1, new Set(eventIds).size)) {
        note(
          'An event is replayed only if it matches the subscription and PAYLOAD_RETENTION has kept its payload',
        );
      }
    });

  onOne('secret', 'print the secret that signs its deliveries', ['', '--rotate'])
    .option('--rotate', 'make a new one; the old one signs too for 24 hours')
    .action(async (id: string, { rotate }: { rotate?: boolean }) => {
      const { subscriptions } = clientOf(program);
      const secret = await (rotate ? subscriptions.rotateSecret(id) : subscriptions.secret(id));
      outputOf(program).result({ secret }, [secret]);
    });

  onOne('delete', 'delete it, and close its backlog and dead letters').action(
    async (id: string) => {
      await clientOf(program).subscriptions.delete(id);
      outputOf(program).result({ id }, [`Deleted ${id}`]);
    },
  );
}

function selectionOf(eventIds: string[], { from, to }: Span): ReplaySelection {
  if (eventIds.length > 0 && !from && !to) return { eventIds };
  if (eventIds.length === 0 && from) return { from, to };
  throw new StartError('Give either event ids, or --from and perhaps --to');
}

function stateOf({ state, circuit }: Subscription): string {
  return circuit === 'open' ? `${state}, circuit open` : state;
}

/** The options stand under the names that `set` takes. */
function describe(subscription: Subscription): string[] {
  const { id, moduleId, eventType, mode, callbackAddress, filter, headers, backlog } = subscription;
  const { ordered, retrySchedule, timeout, concurrency, rateLimit, lastError } = subscription;
  return details({
    id,
    moduleId,
    eventType,
    state: stateOf(subscription),
    pending: backlog.pending,
    oldestPendingAt: time(backlog.oldestPendingAt),
    dead: backlog.dead,
    lastError,
    mode,
    callbackAddress,
    filter: filter && JSON.stringify(filter),
    ordered,
    retrySchedule: retrySchedule.join(','),
    timeout,
    concurrency,
    rateLimit,
    headers: headers && Object.keys(headers).join(', '),
    disableAfter: subscription.disableAfter,
  });
}
