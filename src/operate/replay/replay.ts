import type { Writable } from 'node:stream';
import { type Counts, describeCounts, noCounts, settled } from '../../engine/counts.js';
import type { Logger } from '../../log.js';
import { openDeadLetters } from '../../runners/local/dead-letter-output.js';
import { PrintingOutput } from '../../runners/local/printing-output.js';
import type { Step, Topology } from '../../topology/graph.js';
import { chooseRange, type Request } from './choose-range.js';
import type { Job } from './job.js';
import { announce } from './reading.js';
import type { Link } from './span-fetcher.js';

export interface Printing {
  readonly output: Writable;
  readonly outputFormat: 'records' | 'events';
  /** A file. With none, dead letters are logged. */
  readonly deadLetters: string | undefined;
}

/** Runs a topology over a range, and prints its output. It changes nothing on the cluster. */
export async function replay(
  job: Job,
  link: Link,
  given: Topology,
  request: Request,
  printing: Printing,
): Promise<void> {
  const topology = withoutRegistrations(given, job.log);
  const choice = await chooseRange(link, [topology], request);
  const words = await announce(link, [topology], choice, request);
  const deadLetters = await openDeadLetters(printing.deadLetters, [], job.log, true);
  const output = new PrintingOutput(topology, { ...printing, deadLetters, interleaves: true });
  const counts = noCounts();
  try {
    await job.run(link, choice.range, [{ topology, output, counts }]);
  } finally {
    await deadLetters.close();
  }
  if (!output.closed) summarize(counts, words, job.log);
}

export function summarize(running: Counts, range: string, log: Logger): void {
  const counts = settled(running);
  log.info(counts, `Done: ${describeCounts(counts)}. The range was ${range}.`);
}

/** A format that must prepare its target, as Avro does, may register a schema. JSON takes its place. */
export function withoutRegistrations(topology: Topology, log: Logger): Topology {
  const steps = topology.steps.map((step): Step => {
    if (step.kind !== 'sink' || !step.formatter?.prepareTarget) return step;
    const message = `Step "${step.name}" gives JSON here, since ${step.formatter.name} might register a schema.`;
    log.info({ step: step.name }, message);
    return { ...step, formatter: undefined };
  });
  return { ...topology, steps };
}
