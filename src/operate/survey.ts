import type { Fields } from '../event/event.js';
import { fieldPath } from '../event/field.js';
import { textOf } from '../event/json.js';
import { ownText } from '../event/text.js';
import { auto } from '../formats/json.js';
import { exceptionIn } from '../operators/exceptions/describe/describe-exception.js';
import type { ExceptionDescription } from '../operators/exceptions/describe/describe-trace.js';
import { type KubernetesRecord, kubernetes } from '../operators/kubernetes/kubernetes.js';
import { type Pattern, patternOf } from '../operators/patterns/template.js';
import type { RowLayout } from '../runners/files/rows.js';
import type { Topology } from '../topology/graph.js';
import { topology } from '../topology/topology.js';

type Counted<T> = T & { count: number; readonly example: string };

/** What a log holds. The lists have the commonest first. */
export interface SurveyReport {
  readonly lines: number;
  /** A stack trace is one event. */
  readonly events: number;
  readonly patternCount: number;
  readonly exceptionCount: number;
  /** The events whose kinds came when there was no room for more. */
  readonly unlisted: number;
  readonly patterns: readonly Counted<Pattern>[];
  readonly exceptions: readonly Counted<ExceptionDescription>[];
}

const [MAX_PATTERNS, MAX_EXCEPTIONS] = [100_000, 5000];
const [MAX_LINE, MAX_TRACE] = [1000, 10_000];
const LAYOUT: RowLayout = { blankLines: 'skip-among-json', detectsJson: true };
const MESSAGE_FIELDS = ['message', 'msg', 'log', '@m'];

/** Counts the patterns and the exceptions of all that goes through its topology. */
export class Survey {
  readonly topology: Topology;
  readonly #patterns = new Map<string, Counted<Pattern>>();
  readonly #exceptions = new Map<string, Counted<ExceptionDescription>>();
  #events = 0;
  #unlisted = 0;

  constructor(field: string | undefined) {
    const place = field === undefined ? undefined : fieldPath(field);
    function withMessage(record: Fields): Fields {
      const given = place?.get(record);
      if (given !== undefined) return { ...record, log: undefined, message: textOf(given) };
      // JSON with no message still has a pattern: its names.
      return MESSAGE_FIELDS.some((name) => typeof record[name] === 'string') ? record : { message: textOf(record) };
    }
    this.topology = topology('patterns', (t) => {
      t.from('log', { format: { ...auto(), file: LAYOUT } })
        .map(withMessage)
        .pipe(kubernetes({ timeout: Infinity }))
        .peek((record) => this.#count(record));
    });
  }

  report(lines: number, top: number): SurveyReport {
    const commonest = <T extends { count: number }>(all: ReadonlyMap<string, T>): T[] =>
      [...all.values()].sort((a, b) => b.count - a.count).slice(0, top);
    return {
      lines,
      events: this.#events,
      patternCount: this.#patterns.size,
      exceptionCount: this.#exceptions.size,
      unlisted: this.#unlisted,
      patterns: commonest(this.#patterns),
      exceptions: commonest(this.#exceptions),
    };
  }

  #count(record: KubernetesRecord): void {
    const { message } = record;
    const exception = exceptionIn(record);
    if (!exception && message.trim() === '') return;
    this.#events++;
    if (exception) this.#add(this.#exceptions, MAX_EXCEPTIONS, exception.fingerprint, exception, message, MAX_TRACE);
    // A message that is the trace itself is listed once.
    if (exception && message.includes('\n')) return;
    const pattern = patternOf(message);
    this.#add(this.#patterns, MAX_PATTERNS, pattern.id, pattern, message, MAX_LINE);
  }

  #add<T>(all: Map<string, Counted<T>>, most: number, id: string, kind: T, message: string, length: number): void {
    const known = all.get(id);
    if (known) known.count++;
    else if (all.size < most) all.set(id, { count: 1, ...kind, example: ownText(message.slice(0, length)) });
    else this.#unlisted++;
  }
}
