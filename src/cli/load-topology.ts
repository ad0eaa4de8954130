import { stat } from 'node:fs/promises';
import { Option } from 'commander';
import { UsageError } from '../errors.js';
import type { Plugins } from '../fluentd/custom.js';
import { describeProblem, type Problem } from '../fluentd/problems.js';
import type { SecurityOptions } from '../kafka/security/options.js';
import type { Logger } from '../log.js';
import { isTopology, type Topology } from '../topology/graph.js';
import { loadDefaultExport } from './load-module.js';

/** The flags of every command that loads a topology. */
export interface LoadFlags {
  readonly id?: string;
  readonly plugin?: readonly string[];
}

export const repeated = (value: string, earlier: readonly string[] = []): string[] => [...earlier, value];

export function loadOptions(): Option[] {
  return [
    new Option('--id <id>', "names the application and its group (default: the topology's own)"),
    new Option(
      '--plugin <file>',
      'for a fluent.conf: a .ts or .js file with types of your own; may be repeated',
    ).argParser(repeated),
  ];
}

export interface Loaded {
  readonly topology: Topology;
  readonly problems: readonly Problem[];
  /** Those that a configuration names. */
  readonly brokers?: readonly string[];
  readonly security?: SecurityOptions;
  /** Set for a configuration that has none. */
  readonly lacksSource?: boolean;
}

/** The topics that a configuration with no source reads: "input", and those that --input names. */
export function topicsOfInputs(inputs: unknown): string[] {
  const named = [inputs ?? []].flat().flatMap((input) => /^([\w.-]+)=/.exec(`${input}`)?.[1] ?? []);
  return [...new Set(['input', ...named])];
}

export const isModule = (file: string): boolean => /\.[cm]?[jt]s$/.test(file);

export async function requireFile(file: string, what: string): Promise<void> {
  if (!(await stat(file).catch(() => undefined))?.isFile())
    throw new UsageError('NO_TOPOLOGY', `There is no file ${file}. Give the path of ${what}.`);
}

export async function loadPlugins({ plugin = [] }: LoadFlags): Promise<Plugins[]> {
  for (const file of plugin) await requireFile(file, 'a file of plugins');
  return (await Promise.all(plugin.map(loadDefaultExport))) as Plugins[];
}

/** Loads a topology from its code, or from a Fluentd configuration. `inputs` names the topics of one that has no source. */
export async function loadTopology(file: string, flags: LoadFlags = {}, inputs?: readonly string[]): Promise<Loaded> {
  await requireFile(file, 'a topology');
  if (isModule(file)) {
    const exported = await loadDefaultExport(file);
    if (isTopology(exported)) return { topology: exported, problems: [] };
    throw new UsageError(
      'NO_TOPOLOGY',
      `${file} exports no topology. Write: export default topology('my-id', (t) => { ... }).`,
    );
  }
  if (/\.(?:log|txt|jsonl?|gz|csv|ya?ml)$/i.test(file)) {
    throw new UsageError(
      'NO_TOPOLOGY',
      `${file} is not a topology. Give a .ts, .js or .conf file. A log file goes after --input.`,
    );
  }
  const [{ planOf }, { fromPlan }] = await Promise.all([import('../fluentd/plan.js'), import('../fluentd/read.js')]);
  const plan = planOf(file, { id: flags.id, plugins: await loadPlugins(flags), inputs });
  return { ...fromPlan(file, plan), lacksSource: !plan.hasSource };
}

export function logProblems({ problems }: Loaded, log: Logger): void {
  for (const problem of problems) log[problem.level === 'note' ? 'info' : 'warn']({}, describeProblem(problem));
}
