import { type Envelope, type Event, eventOf, type Fields } from '../../event/event.js';
import { fieldPath } from '../../event/field.js';
import { textOf as valueText } from '../../event/json.js';
import { keyText } from '../../event/key.js';
import type { Instant } from '../../event/time.js';
import { type CutBytes, mended } from '../../formats/cut-characters.js';
import { keyed, type StreamWith } from '../../topology/keyed.js';
import type { KeyContext } from '../../topology/keyed-logic.js';
import type { Operator } from '../../topology/stream.js';
import { callbackTraits, withTraits } from '../../topology/traits.js';
import { removalTraits } from '../../topology/warnings.js';
import { keyPart, LineStream } from '../line-stream.js';
import { withTimedOut } from '../timed-out.js';
import { bytesWith, type Entry, type Line, textOf, withLine } from './entry.js';
import { modeOf, notText } from './modes.js';
import { type ConcatOptions, checkConcatOptions } from './options.js';

/** All of concat's events. `timedOut` has those that a timeout or the end of the input closed, `completed` the rest. */
export type ConcatStream<R> = StreamWith<R, { completed: R; timedOut: R }>;

type Context = KeyContext<Entry, unknown, { timedOut: unknown }>;

/** Joins consecutive lines of each stream into one event, which has the first line's other fields. */
export function concat<R = Fields>(options: ConcatOptions<NoInfer<R>>): Operator<R, ConcatStream<R>> {
  checkConcatOptions(options);
  const mode = modeOf(options);
  const lines = new LineStream<R>(options, { timeout: '1m', maxLines: options.lines });
  const { name = 'concat', separator = mode.separator, overflow = 'split', keepMarkers = false } = options;
  const markers = mode.markers.map(fieldPath);
  const gap = options.measure === 'records' ? 0 : Buffer.byteLength(separator);

  function onEvent(record: R, event: Event<R>, context: Context): void {
    if (options.cri && (record as Fields | null)?.cutBytes) takeCutPiece(event, context);
    else take(record, event, context);
  }

  /** Puts a character together that the runtime has cut, and notes the start of the next such. */
  function takeCutPiece(event: Event<R>, context: Context): void {
    const { cutBytes, ...rest } = event.record as { cutBytes: CutBytes };
    const [entry, field] = [context.state, lines.fieldOf(rest)];
    let record = rest as R;
    if (entry?.cut && cutBytes.start) {
      const [text, piece] = mended(entry.text, String(field.get(record)), entry.cut + cutBytes.start);
      context.set({ ...entry, text, bytes: entry.bytes - Buffer.byteLength(entry.text.slice(text.length)) });
      record = field.set(record, piece) as R;
    }
    take(record, eventOf(event, record), context);
    if (context.state && cutBytes.end) context.set({ ...context.state, cut: cutBytes.end });
  }

  function take(record: R, event: Event<R>, context: Context): void {
    lines.warnOfTraps(event, context);
    const field = lines.fieldOf(record);
    const value = field.get(record);
    if (value === undefined || !mode.concerns(record)) {
      context.emit(record);
      return;
    }
    if (typeof value === 'object' && value !== null) throw notText(value);
    const role = mode.roleOf(value, record, context.state?.lines ?? 0);
    const text = String(value ?? '');
    const bytes = Buffer.byteLength(options.measure === 'records' ? namesAndValues(record) : text);
    const line = { event, field, text, bytes, gap, ordinal: mode.ordinalOf?.(record) };

    if (context.state && role.breaks) close(context.state, event, context);
    if (context.state && overflows(context.state, line)) {
      if (overflow === 'drop') context.drop(context.state.lines);
      else close(context.state, event, context);
      context.clear();
      if (overflow !== 'split') {
        context.drop();
        return;
      }
    }

    const entry = withLine(context.state, line, separator);
    if (role.ends || mode.until?.test(entry.text) || entry.bytes > lines.maxBytes) close(entry, event, context, record);
    else {
      context.set(entry);
      context.setTimer(context.now + lines.timeout);
    }
  }

  function overflows(entry: Entry, line: Line): boolean {
    return entry.lines >= lines.maxLines || bytesWith(entry, line) > lines.maxBytes;
  }

  /** Emits an entry. Its last record, if that is known, adds the fields that the first one lacks. */
  function close(entry: Entry, closer: Instant, context: Context, last?: unknown): void {
    let record = joined(entry);
    if (last !== undefined) record = { ...(record as Fields), ...(last as Fields), ...(record as Fields) };
    if (!keepMarkers) for (const marker of markers) record = marker.delete(record);
    else if (mode.flag && last !== undefined) record = mode.flag.set(record, mode.flag.get(last));
    context.emit(record, envelopeOf(entry, closer));
    context.clear();
  }

  /** The markers stay on an entry that timed out, since they show that it is not whole. */
  function timeOut(context: Context): void {
    const entry = context.state as Entry;
    context.emitTo('timedOut', joined(entry), envelopeOf(entry, entry.last));
    context.clear();
  }

  function joined(entry: Entry): unknown {
    return lines.fieldOf(entry.first.record).set(entry.first.record, textOf(entry, separator));
  }

  function envelopeOf({ first }: Entry, { time, nanos }: Instant): Envelope {
    return options.time === 'last' ? { ...first, time, nanos } : first;
  }

  const { bufferOf } = mode;
  const step = keyed<R, Entry, unknown, { timedOut: unknown }>({
    name,
    by: bufferOf ? (record, event) => keyPart(keyText(bufferOf(record))) + lines.keyOf(record, event) : lines.keyOf,
    layout: { operator: 'concat' },
    sideOutputs: ['timedOut'],
    onEvent,
    onTimer: timeOut,
    onEnd: timeOut,
    objectReuse: true,
  });
  const traits = removalTraits(keepMarkers ? [] : mode.markers, `Give "${name}" the option keepMarkers: true.`);
  const described = withTraits(step, (input) => ({
    ...traits,
    ...callbackTraits(options, options.stream),
    warnings: lines.warningsAfter(input),
  }));
  return (input) => withTimedOut(input.pipe(described)) as ConcatStream<R>;
}

function namesAndValues(record: unknown): string {
  return Object.entries(record as Fields)
    .flat()
    .map(valueText)
    .join('');
}
