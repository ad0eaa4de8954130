import { UsageError } from '../errors.js';
import type { Fields } from '../event/event.js';
import { INPUT_FORMATS, type InputFormat } from '../formats/input-formats.js';
import { GraphBuilder } from './builder.js';
import { MAIN_PORT, type Topology } from './graph.js';
import {
  aFunction,
  aPattern,
  aStepName,
  check,
  checkOptions,
  either,
  listOf,
  oneOf,
  rule,
  stateless,
  stepLabel,
} from './options.js';
import { type StepOptions, Stream } from './stream.js';
import { isInternalTopic, isTopicName, namedOutputs, TOPIC_RULE } from './topics.js';

export interface SourceOptions extends StepOptions {
  /** How a value becomes a record. The default is `auto`. */
  readonly format?: InputFormat;
}

export interface TopologyBuilder {
  /** Reads a topic, several, or all that match a pattern. `R` declares the records' type; it is not checked. */
  from<R = Fields>(topics: string | RegExp | readonly (string | RegExp)[], options?: SourceOptions): Stream<R>;
}

const anId = rule(
  'up to 100 letters, digits, dots, hyphens and underscores',
  (value) => isTopicName(value) && value.length <= 100,
);
const aSource = either(rule(TOPIC_RULE, isTopicName), aPattern);

/** Defines a topology. The id names its consumer group, and starts the names of its internal topics. */
export function topology(id: string, define: (t: TopologyBuilder) => void): Topology {
  check('topology()', 'the id', id, anId);
  check(`Topology "${id}"`, 'the second argument', define, aFunction);
  const graph = new GraphBuilder();
  define({
    from<R>(given: string | RegExp | readonly (string | RegExp)[], options: SourceOptions = {}): Stream<R> {
      const label = stepLabel('from', options);
      check(label, 'the input', given, Array.isArray(given) ? listOf(aSource) : aSource);
      checkOptions(label, options, { name: aStepName, format: oneOf(INPUT_FORMATS) });
      const name = options.name ?? graph.freeName('from');
      const topics = [given].flat().map((topic) => (typeof topic === 'string' ? topic : stateless(topic)));
      graph.add({ kind: 'source', name, inputs: [], topics, format: options.format });
      return new Stream(graph, [{ step: name, port: MAIN_PORT }]);
    },
  });
  const built = Object.freeze({ id, steps: Object.freeze(graph.finish()) });
  checkWhole(built);
  return built;
}

function checkWhole(built: Topology): void {
  if (built.steps.length === 0) {
    throw new UsageError('NO_SOURCE', `Topology "${built.id}" reads nothing. Start it with t.from('a.topic').`);
  }
  const reserved = namedOutputs(built).find((topic) => isInternalTopic(built.id, topic));
  if (reserved !== undefined) {
    throw new UsageError(
      'BAD_TOPIC',
      `Topology "${built.id}" writes to the internal topic "${reserved}". Choose another.`,
    );
  }
}
