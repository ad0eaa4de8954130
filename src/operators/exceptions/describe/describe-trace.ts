import type { Event } from '../../../event/event.js';
import { LineStream } from '../../line-stream.js';
import { Detector, type Found, type Trace } from '../detector.js';
import { GRAMMARS, type Language } from '../languages/index.js';
import { Matcher, visiblePart } from '../matcher.js';
import { fingerprintOf } from './fingerprint.js';
import { chainOf, type Frame, frameOf, type Thrown } from './syntax.js';
import { SYNTAXES } from './syntaxes.js';

/** What a stack trace says. */
export interface ExceptionDescription {
  readonly language: Language;
  /** Missing if the trace names none. */
  readonly class?: string;
  readonly message: string;
  /** The innermost first, and at most 100. */
  readonly frames: readonly Frame[];
  /** The first exception in the chain of causes, which is this one if it has none. */
  readonly rootCause: { readonly class?: string; readonly message: string; readonly frame?: Frame };
  /** Sixteen hexadecimal digits, which are the same for each trace of one bug. */
  readonly fingerprint: string;
  /** What the field held before the description took its place, if anything. */
  readonly original?: unknown;
}

/** Of a longer trace, only so many lines from each end are read. */
const LINES_AT_EACH_END = 1000;
const [MAX_LINE, MAX_FRAMES, MAX_MESSAGE] = [2000, 100, 4000];

type Line = { readonly message: string; readonly at: number };

let detector: Detector<Line> | undefined;

/** Describes the first trace in a text, if it has one. With `isStack`, bare frames count as a trace too. */
export function describeTrace(text: string, isStack = false): ExceptionDescription | undefined {
  const all = text.split('\n');
  if (all.length > 2 * LINES_AT_EACH_END) all.splice(LINES_AT_EACH_END, all.length - 2 * LINES_AT_EACH_END);
  const whole = all.map(visiblePart);
  const found = firstTrace(whole);
  const lines = whole.slice(found?.first.record.at ?? 0).map(shortened);
  const language = (found?.language as Language | undefined) ?? (isStack ? languageOfFrames(lines) : undefined);
  if (language === undefined) return undefined;
  const chain = chainOf(SYNTAXES[language], lines);
  const [thrown, root] = [chain[0], chain.at(-1)] as [Thrown, Thrown];
  thrown.class ??= found && GRAMMARS.find(({ name }) => name === language)?.classOf?.(lines);
  // An exception that only wraps or gathers others may have no frames of its own.
  const frames = chain.find((each) => each.frames.length > 0)?.frames.slice(0, MAX_FRAMES) ?? [];
  return {
    language,
    ...headOf(thrown),
    frames,
    rootCause: { ...headOf(root), ...(root.frames[0] && { frame: { ...root.frames[0] } }) },
    fingerprint: fingerprintOf(language, chain, SYNTAXES[language].library),
  };
}

/** Both ends of a line matter, since some languages put the class or the place last. */
function shortened(line: string): string {
  return line.length > MAX_LINE ? `${line.slice(0, MAX_LINE / 2)}…${line.slice(-MAX_LINE / 2)}` : line;
}

function headOf({ class: name, message }: Thrown): { class?: string; message: string } {
  return { ...(name !== undefined && { class: name }), message: message.slice(0, MAX_MESSAGE) };
}

function firstTrace(lines: readonly string[]): Found<Line> | undefined {
  detector ??= new Detector(new Matcher(GRAMMARS), new LineStream<Line>({}, { timeout: 0 }), true);
  const traces: Found<Line>[] = [];
  const output = { line(): void {}, trace: (found: Found<Line>): void => void traces.push(found) };
  let held: Trace<Line> | undefined;
  for (const [at, message] of lines.entries()) {
    held = detector.feed(held, { record: { message, at } } as Event<Line>, output);
    if (traces.length > 0) break;
  }
  detector.flush(held, output);
  return traces[0];
}

/** The language that finds the most places among the lines. */
function languageOfFrames(lines: readonly string[]): Language | undefined {
  const texts = lines.slice(0, MAX_FRAMES).map((line) => line.trim());
  const scores = Object.entries(SYNTAXES).map(([language, syntax]) => ({
    language: language as Language,
    places: texts.filter((text) => frameOf(syntax, text)?.line !== undefined || syntax.place?.test(text)).length,
  }));
  return scores.filter(({ places }) => places > 0).sort((a, b) => b.places - a.places)[0]?.language;
}
