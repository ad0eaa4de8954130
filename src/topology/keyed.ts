import { type Field, fieldReader, fieldsText } from '../event/field.js';
import {
  aBoolean,
  aField,
  aFieldName,
  aFunction,
  anObject,
  aStepName,
  aString,
  checkOptions,
  listOf,
  oneOf,
  required,
  rule,
  stepLabel,
  wholeNumber,
} from '../options.js';
import { type KeyedStep, MAIN_PORT } from './graph.js';
import type { KeyContext, KeyedLogic, NoSides } from './keyed-logic.js';
import { repartitionStep } from './repartition.js';
import { type Operator, Stream } from './stream.js';

/** The options of `keyed`. */
export interface KeyedOptions<In, State, Out, Sides = NoSides, ItemValue = unknown>
  extends KeyedLogic<In, State, Out, Sides, ItemValue> {
  /** Names the step's state, so it must stay the same from one deployment to the next. */
  readonly name: string;
  /** Which state an event belongs to, within its partition. The default is the Kafka key. */
  readonly by?: Field<In>;
  /** Brings each key's events together from all partitions first. */
  readonly repartition?: boolean;
  /**
   * The fields that the callbacks read, besides one that `by` names. The others need not cross the repartition, so a dead
   * letter may lack them. All cross if anything reads a side output, or what `rescue` catches.
   */
  readonly fields?: readonly string[];
  /** With `event`, `now` and the timers go by the largest `event.time` that the step has seen, and not by the task's clock. */
  readonly clock?: 'task' | 'event';
  /** The most open keys in one task. */
  readonly maxKeys?: number;
  /** Facts that give the state its meaning, such as a unit. A deployment that changes one needs a migration. */
  readonly layout?: Readonly<Record<string, string | undefined>>;
  /** The names that `emitTo` takes. Each becomes a stream, as a property of the result. */
  readonly sideOutputs?: readonly (keyof Sides & string)[];
}

/** The types of a keyed step, of which each can be left out. */
interface KeyedTypes {
  readonly state?: unknown;
  readonly item?: unknown;
  readonly out?: unknown;
  /** By side output: the type of its records. */
  readonly sides?: object;
}

/** A `KeyContext` whose types are given by name. As the type of `onEvent`'s context, it types the whole step. */
export type KeyContextOf<Types extends KeyedTypes & Record<Exclude<keyof Types, keyof KeyedTypes>, never>> = KeyContext<
  Types extends { state: infer State } ? State : unknown,
  Types extends { out: infer Out } ? Out : unknown,
  Types extends { sides: infer Sides } ? Sides : NoSides,
  Types extends { item: infer Value } ? Value : unknown
>;

/** A stream that has further streams as properties. */
export type StreamWith<Out, Sides> = Stream<Out> & { readonly [Side in keyof Sides]: Stream<Sides[Side]> };

const aSideName = rule(
  'a word that is not the name of a method of streams',
  (value) => typeof value === 'string' && /^[a-z]\w*$/i.test(value) && !(value in Stream.prototype),
);

/** For a layout's `by`. */
export function groupingText(by: Field<never> | readonly Field<never>[] | undefined): string | undefined {
  return by === undefined ? 'the Kafka key' : fieldsText(by);
}

/** The primitive beneath every stateful operator: callbacks that see the state and the timer of one key. */
export function keyed<In, State, Out = In, Sides = NoSides, ItemValue = unknown>(
  options: KeyedOptions<In, State, Out, Sides, ItemValue>,
): Operator<In, StreamWith<Out, Sides>> {
  checkOptions(stepLabel('keyed', options), options, {
    name: required(aStepName),
    by: aField,
    sideOutputs: listOf(aSideName),
    onEvent: required(aFunction),
    onTimer: aFunction,
    onEnd: aFunction,
    onEvict: aFunction,
    onQuery: aFunction,
    repartition: aBoolean,
    fields: rule('a list of fields', (value) => Array.isArray(value) && value.every(aFieldName.accepts)),
    objectReuse: aBoolean,
    indexItemsBy: aString,
    clock: oneOf(['task', 'event']),
    maxKeys: wholeNumber(1),
    layout: rule(
      'an object of strings',
      (value) =>
        anObject.accepts(value) && Object.values(value as object).every((fact) => typeof (fact ?? '') === 'string'),
    ),
  });
  const { name, by = (_, event) => event.key, sideOutputs = [], clock = 'task', maxKeys } = options;
  const keyOf = fieldReader<In>(by) as KeyedStep['keyOf'];
  const layout = { operator: 'keyed', by: groupingText(options.by), clock, ...options.layout };
  const logic = { ...options } as KeyedStep['logic'];
  const needed = options.fields && {
    step: name,
    fields: typeof by === 'string' ? [by, ...options.fields] : options.fields,
  };

  return (input) => {
    const { graph, outputs } = options.repartition
      ? input.pipe(repartitionStep<In>(by, `${name}.input`, needed))
      : input;
    graph.add({
      kind: 'keyed',
      name,
      inputs: outputs,
      ports: [MAIN_PORT, ...sideOutputs],
      keyOf,
      logic,
      clock,
      maxKeys,
      layout,
    });
    const streamOf = (port: string): Stream<Out> => new Stream(graph, [{ step: name, port }]);
    const sides = Object.fromEntries(sideOutputs.map((side) => [side, streamOf(side)]));
    return Object.assign(streamOf(MAIN_PORT), sides) as StreamWith<Out, Sides>;
  };
}
