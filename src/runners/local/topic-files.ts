import { resolve } from 'node:path';
import type { Output } from '../../engine/ports.js';
import type { Task } from '../../engine/task/task.js';
import { UsageError } from '../../errors.js';
import { groupBy } from '../../event/group-by.js';
import { didYouMean } from '../../options.js';
import type { Topology } from '../../topology/graph.js';
import { namedOutputs } from '../../topology/topics.js';
import type { FoundFile } from '../files/inputs.js';
import type { BoundedOutput } from './bounded-run.js';
import { createOutputFile, type OutputFile } from './output-file.js';
import { PrintingOutput, type PrintSettings } from './printing-output.js';

/** Writes some topics' records to files, and prints the others. */
export class TopicFiles implements BoundedOutput {
  readonly shows: Output['shows'];
  readonly enqueue: Output['enqueue'];
  readonly deadLetter: Output['deadLetter'];
  readonly #byTopic = new Map<string, PrintingOutput>();
  readonly #files: OutputFile[] = [];
  readonly #printed: PrintingOutput;

  constructor(
    private readonly topology: Topology,
    private readonly settings: PrintSettings & { readonly showTopics?: boolean },
  ) {
    this.#printed = new PrintingOutput(topology, settings);
    ({ shows: this.shows, enqueue: this.enqueue, deadLetter: this.deadLetter } = this.#printed);
  }

  get closed(): boolean {
    return this.#printed.closed;
  }

  /** `paths` is by topic. Several topics may share a file. */
  async open(paths: Readonly<Record<string, string>>, inputs: readonly FoundFile[]): Promise<void> {
    checkTopics(this.topology, Object.keys(paths));
    for (const [path, topics] of groupBy(Object.keys(paths), (topic) => resolve(paths[topic] as string))) {
      const file = await createOutputFile(path, '--output', inputs);
      this.#files.push(file);
      const output = new PrintingOutput(this.topology, { ...this.settings, output: file.stream });
      for (const topic of topics) this.#byTopic.set(topic, output);
    }
  }

  readonly write: Output['write'] = (topic, event, value, formatter, isText, from) => {
    const file = this.#byTopic.get(topic);
    const isNamed = this.settings.showTopics && isText && !file;
    const line = isNamed ? Buffer.concat([Buffer.from(`${topic}\t`), value ?? Buffer.from('null')]) : value;
    (file ?? this.#printed).write(topic, event, line, formatter, isText, from);
  };

  breakTiesBy(serialOf: (task: Task) => number): void {
    for (const output of this.#all) output.breakTiesBy(serialOf);
  }

  async flush(caughtUp: boolean): Promise<void> {
    for (const output of this.#all) await output.flush(caughtUp);
  }

  async close(): Promise<void> {
    await Promise.all(this.#files.map((file) => file.close()));
  }

  get #all(): Set<PrintingOutput> {
    return new Set([this.#printed, ...this.#byTopic.values()]);
  }
}

function checkTopics(topology: Topology, topics: readonly string[]): void {
  if (topology.steps.some((step) => step.kind === 'sink' && typeof step.topic === 'function')) return;
  const known = namedOutputs(topology);
  const unknown = topics.find((topic) => !known.includes(topic));
  if (unknown === undefined) return;
  throw new UsageError(
    'BAD_OPTION',
    `"${topology.id}" writes no topic "${unknown}".${didYouMean(unknown, known)} Give --output one of ${known.join(', ')}.`,
  );
}
