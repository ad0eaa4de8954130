import type { Fields } from '../../event/event.js';
import { keyed } from '../../topology/keyed.js';
import type { KeyContext } from '../../topology/keyed-logic.js';
import { aBoolean, checkOptions, listOf, oneOf, stepLabel } from '../../topology/options.js';
import type { Operator } from '../../topology/stream.js';
import { LINE_RULES, type LineOptions, LineStream } from '../line-stream.js';
import { Detector, type Trace } from './detector.js';
import { GRAMMARS, type Language } from './languages/index.js';
import { Matcher } from './matcher.js';

export interface DetectExceptionsOptions<R = Fields> extends LineOptions<R> {
  /** The languages to look for. The default is all of them. */
  readonly languages?: readonly Language[];
  /** Whether to put a newline between joined lines that have none. The default is true. */
  readonly addLineBreaks?: boolean;
}

const LANGUAGES = Object.keys(GRAMMARS) as Language[];

/** Joins the lines of each stack trace into one event, which has the first line's time and other fields. */
export function detectExceptions<R = Fields>(options: DetectExceptionsOptions<NoInfer<R>> = {}): Operator<R> {
  checkOptions(stepLabel('detectExceptions', options), options, {
    ...LINE_RULES,
    languages: listOf(oneOf(LANGUAGES)),
    addLineBreaks: aBoolean,
  });
  const { name = 'detectExceptions', languages = LANGUAGES, addLineBreaks = true } = options;
  const lines = new LineStream<R>(options, { timeout: '5s' });
  const matcher = new Matcher(new Map(languages.map((language) => [language, GRAMMARS[language]])));
  const detector = new Detector(matcher, lines, addLineBreaks);

  function flush(context: KeyContext<Trace<R>, R>): void {
    detector.flush(context.state, context);
    context.clear();
  }

  return keyed<R, Trace<R>>({
    name,
    by: lines.keyOf,
    onEvent(_record, event, context): void {
      lines.warnIfScattered(event, context);
      const trace = detector.feed(context.state, event, context);
      if (trace === undefined) context.clear();
      else {
        context.set(trace);
        context.setTimer(context.now + lines.timeout);
      }
    },
    onTimer: flush,
    onEnd: flush,
  });
}
