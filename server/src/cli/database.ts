import type { Command } from 'commander';
import { loadDatabaseTasks } from './lazy';
import { examples } from './options';
import { outputOf } from './session';

/** The commands that open the database themselves, with the service's settings. */
export function addDatabaseCommands(program: Command): void {
  program
    .command('migrate')
    .description('bring the tables up to date, as every start does')
    .addHelpText(
      'after',
      '\nExample:\n  DATABASE_URL=postgres://localhost/events postrider migrate',
    )
    .action(async () => {
      await loadDatabaseTasks().migrate();
      outputOf(program).result({ migrated: true }, ['The database is up to date']);
    });

  program
    .command('import')
    .description("take over mod-pubsub's registry from the same database")
    .option('--dry-run', 'report what would come over, and import nothing')
    .addHelpText('after', examples('import --dry-run', 'import'))
    .action(async ({ dryRun = false }: { dryRun?: boolean }) => {
      const { report, lines } = await loadDatabaseTasks().importOldRegistry(dryRun);
      outputOf(program).result(report, lines);
      if (!report.found) process.exitCode = 1;
    });
}
