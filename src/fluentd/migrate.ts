import { basename } from 'node:path';
import { moduleName } from './custom.js';
import { type FluentOptions, planOf } from './plan.js';
import { print } from './print.js';
import type { Problem } from './problems.js';
import { refusal } from './read.js';

/**
 * Writes a configuration as a topology in TypeScript. Each error among the problems is a marked spot in it. `imports` has
 * the path of each of `options.plugins`, as seen from that file.
 */
export async function migrate(
  file: string,
  options: FluentOptions = {},
  imports: readonly string[] = [],
): Promise<{ source: string; problems: readonly Problem[] }> {
  const { id, statements, spots, problems, brokers } = planOf(file, options);
  if (!statements) throw refusal(problems);
  const flags = brokers ? `--brokers ${brokers.join()}` : '--input FILE';
  const heading = [
    `Migrated from ${basename(file)}. Steps with state have kept their names, so it can take over that group.`,
    `millrace run THIS_FILE ${flags}`,
  ];
  const modules = new Map(imports.map((path, n) => [moduleName(n), path]));
  return { source: await print({ id, statements, spots, heading, modules }), problems };
}
