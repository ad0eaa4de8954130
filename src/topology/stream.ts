import { requireSync } from '../async/synchronous.js';
import { UsageError } from '../errors.js';
import type { Event, Fields, Key } from '../event/event.js';
import { type Field, fieldReader } from '../event/field.js';
import { TIME_READING_RULES } from '../event/time-format/time-format.js';
import {
  aBoolean,
  aField,
  aFunction,
  anObject,
  aStepName,
  aString,
  check,
  checkOptions,
  either,
  type Rule,
  rule,
  stepLabel,
} from '../options.js';
import type { GraphBuilder } from './builder.js';
import { aSinkConnector, type SinkConnector } from './connector.js';
import { connectorSettings, type SinkOptions, sinkSettings } from './ends.js';
import {
  MAIN_PORT,
  type SinkStep,
  STDOUT,
  type StepOptions,
  type StepOutput,
  type Traits,
  type TransformStep,
} from './graph.js';
import { addMetricsStep, isMetricsSink, type MetricsSink } from './metrics-step.js';
import * as steps from './stream-steps.js';
import { isTopicName, TOPIC_RULE } from './topics.js';
import { callbackTraits } from './traits.js';
import { filterTraits } from './warnings.js';

/** A function that `pipe` applies to a stream, to add steps to it. */
export type Operator<In, Result = Stream<In>> = (input: Stream<In>) => Result;

/** A stream of changes: each event's Kafka key names a row, and a null record deletes that row. */
export type Table<R = Fields> = Stream<R | null>;

/** A callback that only reads the record. */
type Reader<R, Result> = (record: Readonly<R>, event: Event<R>) => Result;

/** TypeScript forgets an index signature in `{ ...record, a }`. This keeps undeclared fields readable after one. */
type Mapped<In, Out> = string extends keyof In
  ? Out extends Fields
    ? string extends keyof Out
      ? Out
      : Out & Fields
    : Out
  : Out;

/** TypeScript takes no interface for `Fields`, though any record can be read as such. */
type Open<R> = R extends object ? R & Fields : R;

type Guard<R, Part extends R> = (record: R, event: never) => record is Part;
type Narrowed<R, Test> = Test extends Guard<R, infer Part> ? Part : R;

type HeaderChanges = Readonly<Record<string, Key | readonly Key[] | undefined>>;

const REST = 'rest';
const COPIES: Traits = { userSees: 'copy' };

/** Of a step that only reads its records, by way of this argument. */
function sameRecords(argument: unknown): Traits {
  return { addsNoField: true, ...callbackTraits(argument) };
}

export function aStreamOf(graph: GraphBuilder): Rule {
  return rule('a stream of the same topology', (value) => (value as Stream)?.graph === graph);
}

/** Events whose records have the type `R`. Methods add a step and return a new stream, so one can be used twice. */
export class Stream<R = Fields> {
  /** @internal */
  readonly graph: GraphBuilder;
  /** @internal */
  readonly outputs: readonly StepOutput[];

  /** @internal */
  constructor(graph: GraphBuilder, outputs: readonly StepOutput[]) {
    this.graph = graph;
    this.outputs = outputs;
  }

  /** Replaces each record. The callback gets a copy of its own, which it may change and return. */
  map<Out>(change: (record: R, event: Event<R>) => Out, options?: StepOptions): Stream<Mapped<R, Out>> {
    return this.#transform(this.#name('map', change, aFunction, options), steps.map, change, COPIES);
  }

  /** Replaces each record with any number of them. */
  flatMap<Out>(expand: (record: R, event: Event<R>) => Iterable<Out>, options?: StepOptions): Stream<Mapped<R, Out>> {
    return this.#transform(this.#name('flatMap', expand, aFunction, options), steps.flatMap, expand, COPIES);
  }

  /** Keeps the events that pass. The others are counted as dropped. */
  filter<Part extends R>(keep: (record: R, event: Event<R>) => record is Part, options?: StepOptions): Stream<Part>;
  filter(keep: Reader<R, unknown>, options?: StepOptions): Stream<R>;
  filter(keep: Reader<R, unknown>, options?: StepOptions): Stream<R> {
    return this.#transform(this.#name('filter', keep, aFunction, options), steps.filter, keep, filterTraits(this));
  }

  /** Looks at each event. After a crash it sees uncommitted ones again, so its effects are not exactly once. */
  peek(look: Reader<R, void>, options?: StepOptions): Stream<R> {
    return this.#transform(this.#name('peek', look, aFunction, options), steps.peek, look, sameRecords(look));
  }

  /** Takes the Kafka key from a field. Numbers and objects become their JSON text, and a missing field no key. */
  withKey(field: Field<R>, options?: StepOptions): Stream<R> {
    return this.#transform(
      this.#name('withKey', field, aField, options),
      steps.withKey,
      fieldReader(field),
      sameRecords(field),
    );
  }

  /** Takes the time from a field. With no format, that holds RFC 3339 text, a Date, or milliseconds since 1970. */
  withTime(field: Field<R>, options: StepOptions & steps.TimeSetting = {}): Stream<R> {
    checkOptions(stepLabel('withTime', options), options, {
      name: aStepName,
      optional: aBoolean,
      ...TIME_READING_RULES,
    });
    const name = this.#name('withTime', field, aField, { name: options.name });
    return this.#transform(name, (read) => steps.withTime(read, options), fieldReader(field), sameRecords(field));
  }

  /** Sets the tag to the given text, or to what a function returns. */
  withTag(tag: string | Reader<R, string>, options?: StepOptions): Stream<R> {
    const name = this.#name('withTag', tag, either(aString, aFunction), options);
    return this.#transform(name, steps.withTag, typeof tag === 'function' ? tag : () => tag, sameRecords(tag));
  }

  /** Adds or replaces headers. One that is set to undefined is removed. */
  withHeaders(headers: HeaderChanges | Reader<R, HeaderChanges>, options?: StepOptions): Stream<R> {
    const name = this.#name('withHeaders', headers, either(anObject, aFunction), options);
    return this.#transform(
      name,
      steps.withHeaders,
      typeof headers === 'function' ? headers : () => headers,
      sameRecords(headers),
    );
  }

  /** Sends each event to the first branch whose test it passes, or else to `rest`. */
  branch<Tests extends Record<string, Reader<R, unknown>>>(
    tests: Tests,
    options?: StepOptions,
  ): { readonly [Name in keyof Tests]: Stream<Narrowed<R, Tests[Name]>> } & { readonly rest: Stream<R> } {
    const name = this.#name('branch', tests, anObject, options);
    const entries = Object.entries(tests) as [string, steps.Callback][];
    for (const [port, test] of entries) {
      check(`Step "${name}"`, `the branch "${port}"`, test, aFunction);
      // JavaScript moves integer keys to the front, which would change which test comes first.
      if (port === REST || /^\d*$/.test(port)) {
        throw new UsageError('BAD_OPTION', `Step "${name}": a branch cannot be named "${port}". Choose another word.`);
      }
    }
    const ports = [...Object.keys(tests), REST];
    const branches = entries.map(([port, test]) => ({ port, test }));
    const choose = (event: Event<unknown>): string => {
      for (const { port, test } of branches) if (requireSync(test(event.record, event))) return port;
      return REST;
    };
    this.graph.add({ kind: 'branch', name, inputs: this.outputs, ports, choose });
    return Object.fromEntries(ports.map((port) => [port, new Stream(this.graph, [{ step: name, port }])])) as never;
  }

  /** The events of this stream and of the others. Each stays in the task of the partition that it came from. */
  merge<Others extends unknown[]>(...others: { [N in keyof Others]: Stream<Others[N]> }): Stream<R | Others[number]> {
    for (const other of others) check('merge()', 'each argument', other, aStreamOf(this.graph));
    return new Stream(this.graph, [...this.outputs, ...others.flatMap((other) => other.outputs)]);
  }

  /** Applies an operator, such as `concat(...)` or a function of your own. */
  pipe<Result>(operator: Operator<R, Result>): Result;
  /** An operator that knows fewer of the records' fields, or none, fits too. */
  pipe<Result>(operator: (input: Stream<Open<R>>) => Result): Result;
  pipe<Result>(operator: Operator<R, Result> | ((input: never) => Result)): Result {
    check('pipe()', 'the operator', operator, aFunction);
    return operator(this as never);
  }

  /** Writes each record to a topic, to the topic that a function names, or to a connector. */
  to(topic: string | Reader<R, string> | SinkConnector<R> | MetricsSink<R>, options: SinkOptions<R> = {}): void {
    if (isMetricsSink<R>(topic)) {
      addMetricsStep(this, topic, options);
      return;
    }
    if (aSinkConnector.accepts(topic)) {
      const connector = topic as SinkConnector<unknown>;
      const own = { ...options, name: options.name ?? connector.name };
      const settings = connectorSettings(stepLabel('to', own), connector, own);
      this.graph.add({ kind: 'sink', name: own.name, inputs: this.outputs, topic: own.name, ...settings });
      return;
    }
    const settings = sinkSettings(stepLabel('to', options), options as SinkOptions<never>);
    const name = this.#name('to', topic, either(rule(TOPIC_RULE, isTopicName), aFunction), { name: options.name });
    const choice = typeof topic === 'function' ? fieldReader(topic) : topic;
    this.graph.add({ kind: 'sink', name, inputs: this.outputs, topic: choice as SinkStep['topic'], ...settings });
  }

  /** Prints each record on standard output, and gives this stream back. On Kafka it prints once the work is committed. */
  print(options: Omit<SinkOptions<R>, 'key'> = {}): this {
    const settings = sinkSettings(stepLabel('print', options), options as SinkOptions<never>);
    const name = options.name ?? this.graph.freeName('print');
    this.graph.add({ kind: 'sink', name, inputs: this.outputs, topic: STDOUT, ...settings });
    return this;
  }

  /** Checks a method's arguments, and names its step. */
  #name(method: string, argument: unknown, wanted: Rule, options: StepOptions = {}): string {
    checkOptions(stepLabel(method, options), options, { name: aStepName });
    const name = options.name ?? this.graph.freeName(method);
    check(`Step "${name}"`, 'its argument', argument, wanted);
    return name;
  }

  #transform<Out>(
    name: string,
    build: (callback: steps.Callback) => TransformStep['apply'],
    callback: (record: R, event: Event<R>) => unknown,
    traits?: Traits,
  ): Stream<Out> {
    this.graph.add({ kind: 'transform', name, inputs: this.outputs, apply: build(callback as steps.Callback), traits });
    return new Stream(this.graph, [{ step: name, port: MAIN_PORT }]);
  }
}
