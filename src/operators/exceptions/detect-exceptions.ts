import { requireSync } from '../../async/synchronous.js';
import { UsageError } from '../../errors.js';
import type { Event, Fields } from '../../event/event.js';
import { fieldPath } from '../../event/field.js';
import {
  aBoolean,
  aFieldName,
  anObject,
  aPattern,
  checkOptions,
  either,
  listOf,
  oneOf,
  rule,
  stateless,
  stepLabel,
} from '../../options.js';
import { keyed } from '../../topology/keyed.js';
import type { KeyContext } from '../../topology/keyed-logic.js';
import type { Operator, Stream } from '../../topology/stream.js';
import { callbackTraits, withTraits } from '../../topology/traits.js';
import { LINE_RULES, type LineOptions, LineStream } from '../line-stream.js';
import type { PlainNames } from '../record-types.js';
import { Detector, type Found, type Output, type Trace } from './detector.js';
import { checkGrammar, type Grammar } from './grammar.js';
import { GRAMMARS, type Language } from './languages/index.js';
import { LeadIn, WARNING_LINE } from './lead-in.js';
import { Matcher, visiblePart } from './matcher.js';

/** The options of `detectExceptions`. */
export interface DetectExceptionsOptions<R = Fields, Place extends string = string> extends LineOptions<R> {
  /** The built-in languages to look for. The default is all of them. */
  readonly languages?: readonly Language[];
  /** Further languages of your own. They come first. */
  readonly grammars?: readonly Grammar[];
  /** Whether to put a newline between joined lines that have none. The default is true. */
  readonly addLineBreaks?: boolean;
  /** Joins a logger's line to the trace after it: one at the level of a warning or above, or one that matches. */
  readonly joinLogLine?: boolean | RegExp;
  /** The field in which each trace gets its `ExceptionInfo`. */
  readonly describeIn?: Place;
}

/** What `detectExceptions` writes into the field that `describeIn` names. */
export interface ExceptionInfo {
  readonly language: string;
  /** Missing if the trace names none. */
  readonly class?: string;
}

type Described<R, Place> = [PlainNames<Place>] extends [never]
  ? R
  : R & Partial<Record<PlainNames<Place>, ExceptionInfo>>;

/** What one stream holds. This is detectExceptions' stored state. */
type Held<R> = Trace<R> | { readonly leadIn: readonly Event<R>[]; readonly trace: Trace<R> | undefined };

type Context<R> = KeyContext<Held<R>, R>;

/** Joins the lines of each stack trace into one event, which has the first line's time and other fields. */
export function detectExceptions<R = Fields, Place extends string = never>(
  options: DetectExceptionsOptions<NoInfer<R>, Place> = {},
): Operator<R, Stream<Described<R, Place>>> {
  const grammars = grammarsOf(options);
  const { name = 'detectExceptions', addLineBreaks = true, joinLogLine } = options;
  const lines = new LineStream<R>(options, { timeout: '5s' });
  const detector = new Detector(new Matcher(grammars), lines, addLineBreaks);
  const describeIn = options.describeIn === undefined ? undefined : fieldPath(options.describeIn);
  const leadPattern = joinLogLine instanceof RegExp ? stateless(joinLogLine) : joinLogLine ? WARNING_LINE : undefined;

  function recordOf(found: Found<R>): R {
    const record = lines.fieldOf(found.first.record).set(found.first.record, found.text);
    return describeIn ? describeIn.set(record, infoOf(found, grammars)) : record;
  }

  /** Feeds a stream an event, or with none flushes it. */
  function advance(context: Context<R>, event?: Event<R>): void {
    const { state } = context;
    const held = state && 'leadIn' in state ? state : undefined;
    const before = held ? held.trace : (state as Trace<R> | undefined);
    const emitter = new Emitter(context, recordOf);
    // A line that was held must come out, even if the option has been taken away since.
    const leadIn =
      (leadPattern || held) && new LeadIn(held?.leadIn ?? [], leadPattern ?? /(?!)/, lines, addLineBreaks, emitter);
    let trace: Trace<R> | undefined;
    if (event) trace = detector.feed(before, event, leadIn ?? emitter);
    else {
      detector.flush(before, leadIn ?? emitter);
      leadIn?.flush();
    }
    const after = leadIn?.held.length ? { leadIn: leadIn.held, trace } : trace;
    if (after === undefined) context.clear();
    else {
      context.set(after);
      context.setTimer(context.now + lines.timeout);
    }
  }

  const step = keyed<R, Held<R>>({
    name,
    by: lines.keyOf,
    layout: { operator: 'detectExceptions' },
    onEvent(_record, event, context): void {
      lines.warnOfTraps(event, context);
      advance(context, event);
    },
    onTimer: advance,
    onEnd: advance,
    objectReuse: true,
  });
  return withTraits(step, (input) => ({
    addsNoField: !describeIn,
    ...callbackTraits(options.stream),
    warnings: lines.warningsAfter(input),
  })) as never;
}

class Emitter<R> implements Output<R> {
  constructor(
    private readonly context: Context<R>,
    private readonly recordOf: (found: Found<R>) => R,
  ) {}

  line(event: Event<R>): void {
    this.context.emit(event.record, event);
  }

  trace(found: Found<R>): void {
    this.context.emit(this.recordOf(found), found.first);
  }
}

function infoOf({ language, ownText }: Found<unknown>, grammars: readonly Grammar[]): ExceptionInfo {
  const found = grammars.find(({ name }) => name === language)?.classOf?.(ownText.split('\n').map(visiblePart));
  return requireSync(found) === undefined ? { language } : { language, class: found };
}

function grammarsOf<R>(options: DetectExceptionsOptions<R>): Grammar[] {
  const step = stepLabel('detectExceptions', options);
  const none = rule('none', (value) => Array.isArray(value) && value.length === 0);
  checkOptions(step, options, {
    ...LINE_RULES,
    languages: either(listOf(oneOf(GRAMMARS.map(({ name }) => name))), none),
    grammars: listOf(anObject),
    addLineBreaks: aBoolean,
    joinLogLine: either(aBoolean, aPattern),
    describeIn: aFieldName,
  });
  const { languages, grammars: own = [] } = options;
  for (const grammar of own) checkGrammar(step, grammar);
  const all = [...own, ...GRAMMARS.filter(({ name }) => languages?.includes(name as Language) ?? true)];
  if (all.length === 0) throw new UsageError('BAD_OPTION', `${step}: give some "languages" or "grammars".`);
  // A user's grammar takes the place of a built-in one of its name, also of one that a later release adds.
  return all.filter(({ name }, n) => all.findIndex((other) => other.name === name) === n);
}
