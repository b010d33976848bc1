import { spawnSync } from 'node:child_process';
import { chmodSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { folderWith } from '../cli/folder';
import { start } from '../cli/run';
import { PROJECT_ROOT, type Postrider } from '../support';
import { blocksOf } from './page';

const COMMAND = join(PROJECT_ROOT, 'dist/server/src/cli/main.js');
/** Stands in for npx, which takes a second to find the same program. */
const NPX = `#!/bin/sh\n[ "$1" = postrider ] && shift && exec node '${COMMAND}' "$@"\n`;

export const hasShellTools = spawnSync('bash', ['-c', 'type curl openssl']).status === 0;

/**
 * Somebody who follows a page from top to bottom, in a folder that has the project's packages.
 * The page's addresses become the test's, by `replace`, and nothing else changes.
 */
export function readerOf(
  page: string,
  service: Pick<Postrider, 'url'>,
  replace: Record<string, string> = {},
) {
  const cwd = folderWith({ 'bin/npx': NPX, exported: '' });
  chmodSync(join(cwd, 'bin/npx'), 0o755);
  symlinkSync(join(PROJECT_ROOT, 'node_modules'), join(cwd, 'node_modules'));
  const env = { PATH: `${cwd}/bin:${process.env.PATH}`, POSTRIDER_URL: service.url };
  const replacements = Object.entries({ '127.0.0.1:8081': new URL(service.url).host, ...replace });
  const unread = blocksOf(page);

  // Each shell has what those before it exported, as if they were one terminal.
  const shell = (script: string) =>
    start('bash', ['--norc', '-ec', `. ./exported\n${script}`], { cwd, env, input: '' });

  const reader = {
    /** The blocks that are still to come. */
    unread,
    /** The next block, which must be in this language. */
    next(language: string): string {
      const block = unread.shift();
      expect(block).toMatchObject({ language });
      return replacements.reduce((code, [from, to]) => code.replaceAll(from, to), block!.code);
    },
    /** Saves the next block as a file. */
    save(language: string, file: string) {
      writeFileSync(join(cwd, file), reader.next(language));
    },
    /** Runs commands, which must all succeed, and gives what they printed. */
    async run(script: string = reader.next('sh')): Promise<string> {
      const { code, stdout, stderr } = await shell(`${script}\nexport -p >exported`).exited;
      if (code !== 0) throw new Error(`${script}\nended with ${code}:\n${stdout}${stderr}`);
      return stdout;
    },
    /** Starts one command that goes on until the tests end. */
    start: (command: string = reader.next('sh')) => shell(`exec ${command}`),
    /** Runs the next block, whose last line is such a command. */
    async runAndStart() {
      const lines = reader.next('sh').trimEnd().split('\n');
      await reader.run(lines.slice(0, -1).join('\n'));
      return reader.start(lines.at(-1));
    },
  };
  return reader;
}
