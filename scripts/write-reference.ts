// `npm run reference`: run it after a change to a setting, a command or a metric.
// With --check it writes nothing, and fails if a page is out of date.
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import type { Command } from 'commander';
import { format, resolveConfig } from 'prettier';
import { createProgram } from '../server/src/cli/program';
import { snapshotOf } from '../server/src/operations/scrape';
import { SETTINGS } from '../server/src/platform/config/settings';
import type { Setting } from '../server/src/platform/config/setting-types';
import { PACKAGE_ROOT } from '../server/src/platform/package-info';
import { Metrics } from '../server/src/platform/runtime/metrics';

/** What stands above this line in a page is written by hand. */
const MARK = '<!-- `npm run reference` writes the rest. -->';

/** Each heading, under the setting that comes first below it. */
const SETTING_HEADINGS: Partial<Record<string, string>> = {
  PORT: 'Service',
  DATA_DIR: 'Database',
  KAFKA_BROKERS: 'Kafka',
  DELIVERY_RETRY_SCHEDULE: 'Delivery and retention',
  AUTH: 'Access',
  OKAPI_URL: 'FOLIO',
} satisfies Partial<Record<keyof typeof SETTINGS, string>>;

const code = (text: string): string => `\`${text}\``;
const sentence = (text: string): string => `${text.charAt(0).toUpperCase()}${text.slice(1)}.`;

/** A text of the program's, in which Markdown must not find emphasis or tags. */
function prose(text: string): string {
  return text.replace(/\b[A-Z]+(_[A-Z]+)+(=\w+)?|[*<>|]/g, (match) =>
    match.length > 1 ? code(match) : `\\${match}`,
  );
}

function settings(): string[] {
  return Object.entries<Setting<unknown>>(SETTINGS).flatMap(([name, setting]) => {
    const heading = SETTING_HEADINGS[name];
    const names = [name, ...(setting.aliases ?? [])].map(code).join(', ');
    const choices = /^one of (.*)/.exec(setting.type.expected)?.[1]?.split(', ').map(code);
    const meaning = prose(setting.meaning) + (choices ? ` (${choices.join(', ')})` : '');
    const usual = setting.default === undefined ? '' : `=${setting.default}`;
    const label = names.replace(code(name), code(name + usual)) + (setting.secret ? '†' : '');
    return [...(heading ? ['', `## ${heading}`, ''] : []), `- ${label}: ${meaning}.`];
  });
}

function commands(): string[] {
  const program = createProgram();
  const options = program.options
    .filter(({ long }) => long !== '--version')
    .map(({ long = '', envVar, description, defaultValue }) => {
      const names = [long, ...(envVar ? [envVar] : [])].map(code).join(', ');
      const usual =
        typeof defaultValue === 'string' ? ` The default is ${code(defaultValue)}.` : '';
      return `- ${names}: ${prose(sentence(description))}${usual}`;
    });
  const groups = program.commands.flatMap((command, index) => {
    const group = command.helpGroup();
    const first = group !== program.commands[index - 1]?.helpGroup();
    return [...(first ? ['', `## ${group.replace(/:$/, '')}`, ''] : []), ...usageOf(command)];
  });
  return ['', '## For all commands', '', ...options, ...groups];
}

function usageOf(command: Command, parents: string[] = []): string[] {
  const words = [...parents, command.name()];
  if (command.commands.length > 0) return command.commands.flatMap((one) => usageOf(one, words));
  const operands = command.registeredArguments.map((operand) => {
    const name = operand.name() + (operand.variadic ? '...' : '');
    return operand.required ? `<${name}>` : `[${name}]`;
  });
  const flags = command.options.map(({ long = '', mandatory }) => (mandatory ? long : `[${long}]`));
  const usage = code([...words, ...operands, ...flags].join(' '));
  return [`- ${usage}: ${prose(sentence(command.summary() || command.description()))}`];
}

function metrics(): string[] {
  const off = { state: 'off' } as const;
  const readiness = { ready: true, stopping: false, database: off, kafka: off, systemUser: off };
  const registries = [
    new Metrics().registry,
    snapshotOf({ ...readiness, risks: [] }, [], [], new Map()),
  ];
  // prom-client's types leave out the label names that each metric keeps.
  const all = registries.flatMap((one) => one.getMetricsAsArray()) as unknown as {
    name: string;
    help: string;
    type: string;
    labelNames: string[];
  }[];
  return ['counter', 'gauge', 'histogram'].flatMap((kind) => [
    '',
    `## ${kind.charAt(0).toUpperCase()}${kind.slice(1)}s`,
    '',
    ...all
      .filter(({ type }) => type === kind)
      .map(({ name, help, labelNames }) => {
        const labels = labelNames.length > 0 ? `{${labelNames.join(',')}}` : '';
        return `- ${code(name + labels)}: ${prose(help)}.`;
      }),
  ]);
}

async function main(): Promise<void> {
  for (const [name, lines] of Object.entries({ settings, commands, metrics })) {
    const page = `docs/reference/${name}.md`;
    const filepath = join(PACKAGE_ROOT, page);
    const old = readFileSync(filepath, 'utf8');
    const [introduction = ''] = old.split(MARK);
    const style = { ...(await resolveConfig(filepath)), filepath };
    const text = await format([introduction, MARK, ...lines()].join('\n'), style);
    if (text === old) continue;
    if (process.argv.includes('--check')) {
      console.error(`${page} is out of date: run npm run reference`);
      process.exitCode = 1;
    } else {
      writeFileSync(filepath, text);
      console.log(`Wrote ${page}`);
    }
  }
}

void main();
