import { UsageError } from '../errors.js';
import type { Fields } from '../event/event.js';
import type { AnyParser } from '../formats/format.js';
import { aFunction, anObject, aPattern, check, either, listOf, rule, stateless, stepLabel } from '../options.js';
import { GraphBuilder } from './builder.js';
import { aSourceConnector } from './connector.js';
import { type GlobalTable, type SourceOptions, sourceSettings, type TableOptions, tableSettings } from './ends.js';
import { type FileTableOptions, type GlobalTableOptions, globalTableSettings, type TableFile } from './global-table.js';
import { MAIN_PORT, type StepOptions, sourcesOf, type Topology } from './graph.js';
import type { SourceConnector } from './source-connector.js';
import { splitSource } from './split.js';
import { exitsOf, repartitionsOf } from './stages.js';
import { Stream, type Table } from './stream.js';
import { isInternalTopic, isTopicName, namedOutputs, TOPIC_RULE } from './topics.js';
import { checkUpgrades, type UpgradeBuilder, upgradeBuilder } from './upgrades.js';

type Topics = string | RegExp | readonly (string | RegExp)[];

/** What a topology's function is given, usually as `t`, to declare its inputs. */
export interface TopologyBuilder extends UpgradeBuilder {
  /** Reads what a connector brings in. */
  from<R = Fields>(connector: SourceConnector<R>): Stream<R>;
  from<R = Fields>(connector: SourceConnector<unknown>, options: SourceOptions<R>): Stream<R>;
  /** With `onError: 'pass'`, a record may also be the text that did not parse. */
  from<R = Fields>(
    topics: Topics,
    options: SourceOptions<R> & { readonly onError: 'pass' },
  ): Stream<R | { message: string }>;
  /** With a key that goes into a field, the record has that field too. */
  from<R = Fields, KeyValue = unknown, Into extends string = string>(
    topics: Topics,
    options: SourceOptions<R> & { readonly key: { readonly format: AnyParser<KeyValue>; readonly into: Into } },
  ): Stream<R & Partial<Record<Into, KeyValue>>>;
  /** Reads a topic, several, or all that match a pattern. With no parser to tell, `R` declares the records' type. */
  from<R = Fields>(topics: Topics, options?: SourceOptions<R>): Stream<R>;
  /** Reads a compacted topic as the changes of a table. Each event's key names a row, and a null record deletes it. */
  table<R = Fields>(topics: Topics, options?: TableOptions<R>): Table<R>;
  /** Reads all of a compacted topic into each member's memory, for `joinGlobalTable`. */
  globalTable<R = Fields>(topic: string, options?: TableOptions<R>): GlobalTable<R>;
  globalTable<R = Fields>(topic: string, options: GlobalTableOptions<R>): GlobalTable<R>;
  /** The same from a local file, which is read again when it changes. */
  globalTable<R = Fields>(file: TableFile, options: FileTableOptions<R>): GlobalTable<R>;
}

export const anId = rule(
  'up to 100 letters, digits, dots, hyphens and underscores',
  (value) => isTopicName(value) && value.length <= 100,
);
const aSource = either(rule(TOPIC_RULE, isTopicName), aPattern);

/** Defines a topology. The id names its consumer group, and starts the names of its internal topics. */
export function topology(id: string, define: (t: TopologyBuilder) => void): Topology {
  check('topology()', 'the id', id, anId);
  check(`Topology "${id}"`, 'the second argument', define, aFunction);
  const graph = new GraphBuilder();

  function addSource(kind: string, given: Topics, options: StepOptions, settingsOf: typeof sourceSettings): string {
    const label = stepLabel(kind, options);
    check(label, 'the input', given, Array.isArray(given) ? listOf(aSource) : aSource);
    const settings = settingsOf(label, options);
    const name = options.name ?? graph.freeName(kind);
    const topics = [given].flat().map((topic) => (typeof topic === 'string' ? topic : stateless(topic)));
    graph.add({ kind: 'source', name, inputs: [], topics, ...settings });
    return name;
  }
  const streamOf = <R>(step: string): Stream<R> => new Stream(graph, [{ step, port: MAIN_PORT }]);
  function addConnector(connector: SourceConnector<unknown>, options: SourceOptions<unknown>): Stream<unknown> {
    const own = { format: connector.format, ...options, name: options?.name ?? connector.name };
    const events = splitSource(own, (settled) => {
      const settings = sourceSettings(stepLabel('from', own), settled as SourceOptions<never>, true);
      graph.add({ kind: 'source', name: own.name, inputs: [], topics: [], connector, ...settings });
      return streamOf(own.name);
    });
    return connector.refine?.(events) ?? events;
  }
  function addTopics(topics: Topics, options: SourceOptions<unknown>): Stream<unknown> {
    return splitSource(options, (settled) => streamOf(addSource('from', topics, settled, sourceSettings)));
  }
  const [declaring, upgrades] = upgradeBuilder();
  define({
    ...declaring,
    from: <R>(given: Topics | SourceConnector<unknown>, options: SourceOptions<R> = {}) =>
      aSourceConnector.accepts(given)
        ? (addConnector(given as SourceConnector<unknown>, options as SourceOptions<unknown>) as Stream<R>)
        : (addTopics(given as Topics, options as SourceOptions<unknown>) as Stream<R>),
    table: (topics, options = {}) =>
      streamOf(addSource('table', topics, options, (label, own) => tableSettings(label, own, false))),
    globalTable(input: string | TableFile, options: GlobalTableOptions<unknown> = {}) {
      const label = stepLabel('globalTable', options);
      check(label, 'the input', input, either(rule(TOPIC_RULE, isTopicName), { ...anObject, wanted: '{ file }' }));
      const [topics, file] = typeof input === 'string' ? [[input], undefined] : [[], input];
      const settings = globalTableSettings(label, file, options as GlobalTableOptions<never>);
      const name = options.name ?? graph.freeName('globalTable');
      graph.add({ kind: 'source', name, inputs: [], topics, ...settings });
      return { name };
    },
  });
  const built = Object.freeze({ id, steps: Object.freeze(graph.finish()), upgrades });
  checkUpgrades(upgrades, built.steps);
  checkWhole(built);
  return built;
}

function checkWhole(built: Topology): void {
  if (sourcesOf(built).length === 0) {
    throw new UsageError('NO_SOURCE', `Topology "${built.id}" reads nothing. Start it with t.from('a.topic').`);
  }
  const repartitions = repartitionsOf(built);
  const looping = repartitions.find((step, n) =>
    exitsOf(built, [step]).some((exit) => repartitions.indexOf(exit) <= n),
  );
  if (looping) {
    throw new UsageError(
      'BAD_LOOP',
      `Topology "${built.id}" loops back across the repartition "${looping.name}", which would wait for itself. ` +
        'Apply the steps a second time after it, under other names.',
    );
  }
  const reserved = namedOutputs(built).find((topic) => isInternalTopic(built.id, topic));
  if (reserved !== undefined) {
    throw new UsageError(
      'BAD_TOPIC',
      `Topology "${built.id}" writes to the internal topic "${reserved}". Choose another.`,
    );
  }
}
