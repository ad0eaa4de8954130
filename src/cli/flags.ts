import { type Command, Option } from 'commander';
import { UsageError } from '../errors.js';

/** Whole numbers are what the API takes for sizes, and for durations in milliseconds. */
export const numberOrText = (text: string): string | number => (/^\d+$/.test(text) ? Number(text) : text);

/** How an option is written on the command line: `stateDir` is `--state-dir`. */
export function flagOf(option: string): string {
  if (option === 'outputFiles') return '--output';
  return `--${option.replace(/[A-Z]/g, (letter) => `-${letter.toLowerCase()}`)}`;
}

export function upgradeOptions(): Option[] {
  const names = (text: string, earlier: readonly string[] = []): string[] => [...earlier, ...text.split(',')];
  return [
    new Option('--rename <old=new>', 'a step goes on with the state that it had under another name').argParser(names),
    new Option('--drop <step>', 'discard the state of a step that is gone').argParser(names),
  ];
}

export function addOptions(command: Command, groups: Record<string, readonly Option[]>): Command {
  for (const [heading, options] of Object.entries(groups))
    for (const option of options) command.addOption(option.helpGroup(heading));
  return command;
}

/** What the MILLRACE_* variables of these flags say. Commander's own reading of variables would take MILLRACE_UNTIL_END=false for true. */
export function fromEnvironment(known: readonly Option[]): Record<string, unknown> {
  const options: Record<string, unknown> = {};
  for (const option of known) {
    const variable = `MILLRACE_${option.name().toUpperCase().replaceAll('-', '_')}`;
    const text = process.env[variable];
    if (!text) continue;
    if (option.isBoolean() && !/^(true|1|yes|false|0|no)$/i.test(text)) {
      throw new UsageError('BAD_OPTION', `${variable} is "${text}". Set it to true or false.`);
    }
    const value = option.isBoolean() ? /^(true|1|yes)$/i.test(text) : (option.parseArg?.(text, undefined) ?? text);
    options[option.attributeName()] = value;
  }
  return options;
}
