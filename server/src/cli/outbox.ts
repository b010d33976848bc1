import { Option, type Command } from 'commander';
import {
  createOutbox,
  OUTBOX_SQL,
  outboxStatus,
  retryRefused,
  startRelay,
  type OutboxStatus,
} from '../../../client/src/outbox';
import { StartError } from '../platform/errors';
import { examples } from './options';
import { counted, details, note, table } from './output';
import { outputOf, serviceOf } from './session';
import { watchForStop } from './stop-signal';

interface DatabaseOption {
  databaseUrl?: string;
}

export function addOutbox(program: Command): void {
  const database = '--database-url postgres://localhost/shop';
  const group = program
    .command('outbox')
    .description("publish the rows of an outbox table in your application's database")
    .addHelpText('after', examples(`outbox init ${database}`, `outbox relay ${database}`));
  const command = (name: string, description: string): Command =>
    group
      .command(name)
      .description(description)
      .addOption(
        new Option('--database-url <url>', "your application's PostgreSQL").env(
          'POSTRIDER_OUTBOX_DATABASE_URL',
        ),
      )
      .addHelpText('after', examples(`outbox ${name} ${database}`));

  command('init', 'create the table')
    .option('--print', 'print its SQL for a migration of yours, and change nothing')
    .action(async (options: DatabaseOption & { print?: boolean }) => {
      const output = outputOf(program);
      if (options.print) {
        output.result({ sql: OUTBOX_SQL }, OUTBOX_SQL.trimEnd().split('\n'));
        return;
      }
      await createOutbox(urlOf(options));
      output.result({ created: true }, ['The table postrider_outbox is there']);
    });

  command('relay', 'publish committed rows and remove them, until stopped').action(
    async (options: DatabaseOption) => {
      const stop = watchForStop();
      const service = serviceOf(program);
      const onError = (error: Error): void => note(error.message);
      const relay = await startRelay({ ...service, database: urlOf(options), onError });
      note(`Relaying the outbox to ${service.url}`);
      await stop.requested;
      await relay.stop();
    },
  );

  command('status', 'show what waits, and the rows that the service refused').action(
    async (options: DatabaseOption) => {
      const status = await outboxStatus(urlOf(options));
      outputOf(program).result(status, statusLines(status));
    },
  );

  command('retry', 'offer the refused rows to the service again').action(
    async (options: DatabaseOption) => {
      const count = await retryRefused(urlOf(options));
      outputOf(program).result({ count }, [`A relay will try ${counted(count, 'row')} again`]);
    },
  );
}

function urlOf({ databaseUrl }: DatabaseOption): string {
  if (databaseUrl && /^postgres(ql)?:\/\//.test(databaseUrl)) return databaseUrl;
  throw new StartError(
    "--database-url or POSTRIDER_OUTBOX_DATABASE_URL must name your application's database, as in postgres://user:password@host/shop",
  );
}

function statusLines({
  waiting,
  waitingSince,
  held,
  refused,
  refusedRows,
}: OutboxStatus): string[] {
  const summary = details({
    Waiting: waitingSince ? `${waiting}, since ${waitingSince}` : waiting,
    Refused: refused,
    'Held behind those': held,
  });
  if (refused === 0) return summary;
  const rows = table(refusedRows, {
    ID: ({ id }) => id,
    TENANT: ({ tenant }) => tenant,
    TYPE: ({ eventType }) => eventType,
    KEY: ({ orderingKey }) => orderingKey,
    WRITTEN: ({ createdAt }) => createdAt,
    REASON: ({ reason }) => reason,
  });
  return [...summary, '', ...rows];
}
