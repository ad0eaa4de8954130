import { UsageError } from '../errors.js';
import type { SecurityOptions } from '../kafka/security/options.js';
import type { Topology } from '../topology/graph.js';
import { build } from './build.js';
import { type FluentOptions, type Plan, planOf } from './plan.js';
import { describeProblem, isError, type Problem, problemAt } from './problems.js';

/** What `readFluentConf` gives: the topology, with its warnings and its Kafka settings. */
export interface FluentConf {
  readonly topology: Topology;
  /** Warnings and notes. */
  readonly problems: readonly Problem[];
  /** Those that its Kafka sections name, if it has a source. */
  readonly brokers: readonly string[] | undefined;
  /** Their TLS and SASL, as options of `run`. It holds their passwords. */
  readonly security: SecurityOptions | undefined;
}

/** Builds the topology of a Fluentd configuration. If that is refused, it throws a UsageError that lists every problem. */
export function readFluentConf(file: string, options: FluentOptions = {}): FluentConf {
  return fromPlan(file, planOf(file, options));
}

export function fromPlan(file: string, { id, statements, problems, brokers, security }: Plan): FluentConf {
  if (!statements || problems.some(isError)) throw refusal(problems);
  try {
    return { topology: build(id, statements), problems, brokers, security };
  } catch (error) {
    if (!(error instanceof UsageError)) throw error;
    throw refusal([...problems, problemAt({ file, line: 1 }, 'error', error.message)]);
  }
}

export function refusal(problems: readonly Problem[]): UsageError {
  return new UsageError('BAD_CONFIG', problems.map(describeProblem).join('\n'));
}
