import type { Command } from 'commander';
import type { Stats } from '../../../client/src';
import { examples } from './options';
import { details, table, time } from './output';
import { clientOf, outputOf } from './session';

export function addStats(program: Command): void {
  program
    .command('stats')
    .description('show activity, backlogs, and dead letters by cause')
    .option('--period <duration>', 'from 1m to 90d', '1h')
    .addHelpText('after', examples('stats', 'stats --period 7d --json'))
    .action(async ({ period }: { period: string }) => {
      const stats = await clientOf(program).stats(period);
      outputOf(program).result(stats, describe(stats, period));
    });
}

function describe(stats: Stats, period: string): string[] {
  const { published, delivered, failed, dead } = stats.totals;
  const summary = details({
    [`Last ${period}`]: `${published} published, ${delivered} delivered, ${failed} failed, ${dead} dead`,
    Pending: stats.backlog.pending,
    'Oldest pending': time(stats.backlog.oldestPendingAt),
    'Dead letters': stats.backlog.dead,
    'Open circuits': stats.openCircuits,
  });
  const backlogs = table(stats.backlogs, {
    SUBSCRIPTION: (row) => row.subscriptionId,
    MODULE: (row) => row.moduleId,
    TYPE: (row) => row.eventType,
    PENDING: (row) => row.pending,
    DEAD: (row) => row.dead,
    OLDEST: (row) => time(row.oldestPendingAt),
  });
  const causes = table(stats.deadLettersByCause, {
    SUBSCRIPTION: (row) => row.subscriptionId,
    MODULE: (row) => row.moduleId,
    DEAD: (row) => row.count,
    CAUSE: (row) => row.cause,
  });
  return [
    ...summary,
    ...[backlogs, causes].flatMap((lines) => (lines.length > 0 ? ['', ...lines] : [])),
  ];
}
