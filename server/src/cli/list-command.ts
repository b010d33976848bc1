import type { Command } from 'commander';

/** Adds `list` to a group, as what runs when no command is named. */
export function listCommand(group: Command): Command {
  // Commander would take a mistyped command for an argument of `list`, and complain of that.
  group.hook('preSubcommand', ({ args: [word] }, chosen) => {
    if (word === undefined || word.startsWith('-') || word === chosen.name()) return;
    const names = group.commands.map((command) => command.name());
    group.error(`error: unknown command '${word}'; use ${names.join(', ')}`);
  });
  return group.command('list', { isDefault: true });
}
