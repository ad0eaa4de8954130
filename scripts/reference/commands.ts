import type { Command, Option } from 'commander';
import { clusterOptions } from '../../src/cli/cluster-flags.js';
import { createProgram } from '../../src/cli/program.js';
import { GENERATED, link, table } from './markdown.js';

/** The page that teaches each command. */
const GUIDES: Readonly<Record<string, string>> = {
  patterns: 'writing/understanding-logs',
  run: 'running/running',
  check: 'upgrading',
  migrate: 'connecting/fluentd',
  explain: 'writing/debugging',
  replay: 'running/replaying',
  diff: 'running/replaying',
  reset: 'running/operating',
  widen: 'running/operating',
  'dead-letters': 'running/operating',
  state: 'running/operating',
  status: 'running/operating',
  describe: 'running/monitoring',
  tap: 'running/monitoring',
  init: 'running/deploying',
};

const INTRODUCTION = `This page lists every command and flag. \`millrace --version\` prints the version, and \`--help\` after a command prints its flags with
some examples. [Running](../running/running.md#flags-and-environment-variables) says which flags can also be given as environment variables.`;

const EXIT_CODES = `| Code | Meaning |
|---|---|
| 0 | The command finished or was stopped, with or without dead letters |
| 1 | The command failed. [Errors](errors.md) lists the causes |
| 2 | The command was used wrongly, or the topology was refused |
| 3 | From \`diff\` only: the outputs differ |`;

const CLUSTER = clusterOptions();
const isForCluster = ({ flags }: Option): boolean => CLUSTER.some((option) => option.flags === flags);

export function commandsPage(): string {
  const { commands } = createProgram();
  const overview = commands.map((command) => [
    `[\`${command.name()}\`](#millrace-${command.name()})`,
    prose(command.description()),
    link(GUIDES[command.name()] ?? 'README'),
  ]);
  const parts = [
    ...['# Commands', GENERATED, INTRODUCTION, table(['Command', 'Use it to', 'Page'], overview)],
    ...commands.flatMap(sectionOf),
    '## Cluster flags',
    'Every command that connects to Kafka takes these. [Secured clusters](../running/security.md) explains them.',
    table(['Flag', 'Meaning'], CLUSTER.map(rowOf)),
    ...['## Exit codes', EXIT_CODES],
  ];
  return `${parts.join('\n\n')}\n`;
}

function sectionOf(command: Command): string[] {
  const title = `millrace ${command.name()}`;
  const words = command.registeredArguments.map((each) => `\`${each.name()}\`: ${each.description}.`);
  const groups = new Map<string, string[][]>();
  for (const option of command.options) {
    if (isForCluster(option) && option.long !== '--brokers') continue;
    const heading = option.helpGroupHeading?.replace(/:$/, '') ?? 'Options';
    const row = isForCluster(option)
      ? ['`--brokers`, and so on', 'The [cluster flags](#cluster-flags)']
      : rowOf(option);
    groups.set(heading, [...(groups.get(heading) ?? []), row]);
  }
  const tables = [...groups].map(([heading, rows]) => table([heading, 'Meaning'], rows));
  return [`## ${title}`, `\`\`\`text\n${title} ${command.usage()}\n\`\`\``, words.join(' '), ...tables];
}

function rowOf({ flags, description, argChoices, defaultValue }: Option): string[] {
  const choices = argChoices ? `: ${argChoices.join(', ')}` : '';
  const fallback = defaultValue === undefined ? '' : ` (default: ${defaultValue})`;
  return [`\`${flags}\``, prose(description + choices + fallback)];
}

/** A line of help, with its flags marked as code. It gets a capital unless it starts with a list of values. */
function prose(help: string): string {
  return help.replace(/^[a-z](?!\w*(,| or) )/, (letter) => letter.toUpperCase()).replace(/--[a-z-]+/g, '`$&`');
}
