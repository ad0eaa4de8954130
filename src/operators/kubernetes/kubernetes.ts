import { type Event, eventOf, type Fields } from '../../event/event.js';
import { requireFields } from '../../event/record.js';
import { type CutBytes, mended } from '../../formats/cut-characters.js';
import { withoutBreak } from '../../formats/line-parser.js';
import { aBoolean, checkOptions, stepLabel } from '../../options.js';
import { keyed } from '../../topology/keyed.js';
import type { KeyContext } from '../../topology/keyed-logic.js';
import type { Operator, Stream } from '../../topology/stream.js';
import { callbackTraits, withTraits } from '../../topology/traits.js';
import { Detector, type Found, type Output, type Trace } from '../exceptions/detector.js';
import { GRAMMARS } from '../exceptions/languages/index.js';
import { Matcher } from '../exceptions/matcher.js';
import { LINE_RULES, type LineOptions, LineStream } from '../line-stream.js';
import { jsonFieldsOf } from '../message-fields.js';
import { isPiece, keylessWarningOf, lineFieldOf, streamKeyOf, unwrapped } from './layouts.js';
import type { Level } from './level.js';
import { wholeRecord } from './whole-record.js';

/** The options of `kubernetes`. */
export interface KubernetesOptions extends Omit<LineOptions<unknown>, 'field' | 'stream'> {
  /** Whether the fields of a message in JSON or logfmt become fields of the record. The default is true. */
  readonly parse?: boolean;
}

/** What `kubernetes` gives: the shipper's fields and the application's, with a `message` and a `level`. */
export type KubernetesRecord = Fields & {
  message: string;
  level: Level;
  /** Set if the rest of the line did not come in time, or did not fit. */
  partial?: true;
};

/** A line with the record of its first piece. */
interface Line {
  readonly message: string;
  readonly source: Fields;
  readonly partial?: true;
}

/** The pieces of a line so far. */
interface Pieces {
  readonly first: Event<Line>;
  readonly bytes: number;
  /** In hex: the first bytes of a character that was cut at its end. */
  readonly cut: string | undefined;
}

interface Buffers {
  readonly trace: Trace<Line> | undefined;
  readonly pieces: Pieces | undefined;
}

/** The step's stored state. A lone trace is not wrapped, since only the parts right under a state are spared a copy. */
type Held = Buffers | Trace<Line>;

type Context = KeyContext<Held, Fields>;

/**
 * Makes whole events of container records, as Fluent Bit, Fluentd, Vector, Filebeat or the runtime itself wrote them. It
 * joins the pieces of long lines and the lines of stack traces, parses JSON and logfmt, and gives each event a `level`.
 */
export function kubernetes<R = Fields>(options: KubernetesOptions = {}): Operator<R, Stream<KubernetesRecord>> {
  const { name: nameRule, timeout, maxLines, maxBytes } = LINE_RULES;
  const rules = { name: nameRule, timeout, maxLines, maxBytes, parse: aBoolean };
  checkOptions(stepLabel('kubernetes', options), options, rules);
  const { name = 'kubernetes', parse = true } = options;
  const lines = new LineStream<Line>({ ...options, field: 'message' }, { timeout: '5s' });
  const detector = new Detector(new Matcher(GRAMMARS), lines, true);
  /** Counts the records with no key, so that the warning's text is built for only a few of them. */
  let keyless = 0;

  function onEvent(_record: Fields, given: Event, context: Context): void {
    const event = unwrapped(given);
    const record = requireFields(event.record);
    if (event.key === null && context.partitions > 1 && keyless++ % 1000 === 0)
      context.warnOnce(keylessWarningOf(record));
    const field = lineFieldOf(record);
    const text = field && (record[field] as string);
    const output = new Emitter(context, parse);
    let { trace, pieces } = buffersOf(context.state);

    if (text === undefined) {
      detector.flush(trace, output);
      trace = undefined;
      context.emit(wholeRecord(record, { text }, parse), event);
    } else if (pieces || isPiece(record, text)) {
      if (pieces && pieces.bytes + Buffer.byteLength(text) > lines.maxBytes) {
        trace = detector.feed(trace, lineOf(pieces, true), output);
        pieces = undefined;
      }
      pieces = withPiece(pieces, event, text);
      if (!isPiece(record, text) || pieces.bytes > lines.maxBytes) {
        trace = detector.feed(trace, lineOf(pieces, isPiece(record, text)), output);
        pieces = undefined;
      }
    } else {
      const message = withoutBreak(text);
      // No trace starts with a line of JSON.
      const json = parse && !trace ? jsonFieldsOf(message) : undefined;
      if (json) context.emit(wholeRecord(record, { text: message, json }, parse), event);
      else trace = detector.feed(trace, eventOf(event, { message, source: record }), output);
    }

    if (!trace && !pieces) context.clear();
    else {
      context.set(pieces ? { trace, pieces } : (trace as Trace<Line>));
      context.setTimer(context.now + lines.timeout);
    }
  }

  function flush(context: Context): void {
    const { trace, pieces } = buffersOf(context.state);
    const output = new Emitter(context, parse);
    detector.flush(pieces ? detector.feed(trace, lineOf(pieces, true), output) : trace, output);
    context.clear();
  }

  const step = keyed<Fields, Held>({
    name,
    by: (_record, event) => streamKeyOf(unwrapped(event).record, event),
    layout: { operator: 'kubernetes' },
    onEvent,
    onTimer: flush,
    onEnd: flush,
    objectReuse: true,
  });
  return withTraits(step, () => callbackTraits()) as never;
}

function buffersOf(held: Held | undefined): Buffers {
  return held && 'pieces' in held ? held : { trace: held, pieces: undefined };
}

class Emitter implements Output<Line> {
  constructor(
    private readonly context: Context,
    private readonly parses: boolean,
  ) {}

  line(event: Event<Line>): void {
    this.#emit(event, event.record.message, false);
  }

  trace({ first, text }: Found<Line>): void {
    this.#emit(first, text, true);
  }

  #emit(event: Event<Line>, text: string, isTrace: boolean): void {
    const { source, partial } = event.record;
    const record = wholeRecord(source, { text, isTrace }, this.parses && !partial);
    if (partial) record.partial = true;
    this.context.emit(record, event);
  }
}

function withPiece(pieces: Pieces | undefined, event: Event, text: string): Pieces {
  const { record } = event;
  const cutBytes = record.cutBytes as CutBytes | undefined;
  const before = pieces?.first.record.message ?? '';
  const message = (
    pieces?.cut && cutBytes?.start ? mended(before, text, pieces.cut + cutBytes.start) : [before, text]
  ).join('');
  const source = pieces?.first.record.source ?? { ...record, [lineFieldOf(record) as string]: '' };
  return {
    first: eventOf(pieces?.first ?? event, { message, source }),
    bytes: (pieces?.bytes ?? 0) + Buffer.byteLength(text),
    cut: cutBytes?.end,
  };
}

function lineOf({ first }: Pieces, isPartial: boolean): Event<Line> {
  const { message, source } = first.record;
  return eventOf(first, isPartial ? { message, source, partial: true } : { message: withoutBreak(message), source });
}
