import { UsageError } from '../errors.js';
import { aFunction, check } from '../options.js';
import { type Operator, Stream } from './stream.js';

/**
 * Replaces an operator without losing what it holds. The successor gets every event. The old one gets none, but its
 * timers still fire, and what it emits is merged with the successor's streams of the same names.
 */
export function drain<In, Out, Result extends Stream<Out>>(
  old: Operator<In, Stream<Out>>,
  successor: Operator<In, Result>,
): Operator<In, Result> {
  for (const operator of [old, successor]) check('drain()', 'each argument', operator, aFunction);
  return (input) => {
    const { graph } = input;
    // The old steps stay wired to the input, so their tasks go on and get its watermarks.
    const { all, rest: none } = input.branch({ all: () => true });
    const before = graph.steps.length;
    const drained = old(none);
    const added = graph.steps.slice(before);

    const own = new Set([...none.outputs.map(({ step }) => step), ...added.map(({ name }) => name)]);
    const fed = added.flatMap(({ inputs }) => inputs).find(({ step }) => !own.has(step));
    if (fed) {
      throw new UsageError(
        'BAD_OPTION',
        `drain(): the old operator also reads step "${fed.step}", so it would never run empty. Drop it with t.drop.`,
      );
    }
    for (const { name } of added.filter(({ kind }) => kind === 'keyed')) {
      const warning =
        'it is draining, and takes no more input. Once `millrace state` shows no open keys for it, take drain() out ' +
        `and add t.drop('${name}').`;
      graph.describe(name, { ...graph.step(name).traits, warnings: [warning] });
    }

    const result = successor(all);
    const sides = Object.entries(result).map(([side, stream]) => {
      const other: unknown = Reflect.get(drained, side);
      return [side, stream instanceof Stream && other instanceof Stream ? stream.merge(other) : stream] as const;
    });
    const { outputs } = result.merge(drained);
    return Object.assign(new Stream(graph, outputs), Object.fromEntries(sides), { outputs }) as never;
  };
}
