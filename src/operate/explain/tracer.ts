import type { DeadLetter } from '../../engine/dead-letter.js';
import { Meters } from '../../engine/meters.js';
import { type Event, eventOf, type Origin, placeOf } from '../../event/event.js';
import { copyRecord } from '../../event/json-copy.js';
import { formatMilliseconds, formatTime } from '../../event/time.js';
import { jsonOf } from '../../monitor/samples.js';
import { type KeyedStep, LATE_PORT, MAIN_PORT, type Step, type Topology } from '../../topology/graph.js';
import { type Change, changesIn } from '../diff/changes.js';
import { readJson } from '../diff/entry.js';
import type { Outcome, Passed } from './explanation.js';
import { MOST_PLACES, NONE, type Provenance } from './provenance.js';
import { TracedCall, type TracedContext } from './traced-call.js';
import { takesWrapped, wrappingSteps } from './wrapping-steps.js';

/** An event at one moment. Steps may change its record later. */
interface Snapshot {
  readonly record: string;
  readonly envelope: Readonly<Record<string, string>>;
}

/** The followed record, or an event that was made of it, at one step. */
interface Visit {
  readonly step: Step;
  readonly origin: Origin;
  readonly entered: Snapshot | undefined;
  /** What its changes are counted from. Within an operator that wraps records, it is what entered that operator. */
  readonly shown: Snapshot | undefined;
  readonly outcomes: Outcome[];
  /** How many events have left the step with it. */
  results: number;
}

/** How an event that a keyed step has emitted came about. */
interface Result {
  readonly from: Provenance;
  readonly now: number;
  readonly own: number | undefined;
  readonly reason: TracedContext['reason'];
}

/** A running total holds a record for ever. */
const MOST_RESULTS = 5;

/** Follows one record through a run, by its origin, which stateless steps pass on as the same object. */
export class Tracer {
  /** The one to run, with the `meters`. It gives the same output. */
  readonly topology: Topology;
  readonly meters = new Meters((letter) => this.#onDeadLetter(letter));
  readonly #visits: Visit[] = [];
  readonly #followed = new WeakSet<Origin>();
  readonly #results = new WeakMap<Origin, Result>();
  readonly #wrapping: ReadonlySet<string>;
  /** For what has just left a wrapping step: the user's record that it stands for. */
  readonly #unwrapped = new WeakMap<Origin, Snapshot | undefined>();
  /** The visits whose state a timer was using when it threw. */
  #thrown: readonly number[] = [];

  constructor(
    given: Topology,
    private readonly isWanted: (origin: Origin) => boolean,
  ) {
    const steps = given.steps.map((step): Step => {
      if (step.kind === 'repartition') return { ...step, needed: undefined };
      return step.kind === 'keyed' ? { ...step, logic: this.#traced(step) } : step;
    });
    this.topology = { ...given, steps };
    this.#wrapping = wrappingSteps(given);
    for (const step of steps) {
      this.meters.of(step.name).taps = [
        (event, port) => (port === undefined ? this.#onEnter(step, event) : this.#onLeave(step, event, port)),
      ];
    }
  }

  /** Whether the record has come, and no later input can add to its way. */
  get isDone(): boolean {
    const mayGoOn = ({ step, outcomes }: Visit): boolean =>
      step.kind === 'keyed' || (step.kind === 'repartition' && outcomes.length === 0);
    return this.#visits.length > 0 && !this.#visits.some(mayGoOn);
  }

  /** Empty if the record has not come. */
  get outcomes(): Outcome[] {
    return this.#visits.flatMap(({ step: { name: step, kind }, outcomes, results }): Outcome[] => {
      if (outcomes.length === 0) return kind === 'again' ? [] : [{ step, outcome: 'dropped' }];
      const count = kind === 'keyed' ? results - MOST_RESULTS : 0;
      return count > 0 ? [...outcomes, { step, outcome: 'more', count }] : outcomes;
    });
  }

  #visit(step: Step, origin: Origin, entered?: Snapshot): Visit {
    const shown = (takesWrapped(step, this.#wrapping) && this.#unwrapped.get(origin)) || entered;
    const visit = { step, origin, entered, shown, outcomes: [], results: 0 };
    this.#visits.push(visit);
    return visit;
  }

  #onEnter(step: Step, event: Event<unknown>): void {
    if (!this.#followed.has(event.origin)) return;
    const entered = snapshotOf(event);
    const { outcomes } = this.#visit(step, event.origin, entered);
    if (step.kind === 'sink')
      outcomes.push({
        step: step.name,
        outcome: 'written',
        topic: topicOf(step, event),
        record: readJson(entered.record),
      });
  }

  #onLeave(step: Step, event: Event<unknown>, port: string): void {
    const { origin } = event;
    const result = this.#results.get(origin);
    if (step.kind === 'source') {
      if (!this.isWanted(origin)) return;
      const { outcomes } = this.#visit(step, origin);
      outcomes.push({
        step: step.name,
        outcome: 'read',
        record: readJson(jsonOf(event.record)),
        time: formatTime(event),
      });
      this.#follow(step, event, port, outcomes);
    } else if (step.kind === 'keyed' && result) {
      this.#results.delete(origin);
      for (const number of result.from.visits) this.#onResult(step, number, event, port, result);
    } else {
      const visit = step.kind === 'repartition' ? this.#sentAs(step, event) : this.#visitOf(step, origin);
      if (visit) this.#pass(visit, event, port);
    }
  }

  #onResult(step: KeyedStep, number: number, event: Event<unknown>, port: string, result: Result): void {
    const visit = this.#visits[number] as Visit;
    if (++visit.results > MOST_RESULTS) return;
    if (port === LATE_PORT && step.clock === 'event') {
      const clock = formatMilliseconds(result.now);
      visit.outcomes.push({
        step: step.name,
        outcome: 'late',
        time: formatTime(event),
        clock,
        ...windowOf(step, event),
      });
      this.#follow(step, event, port, visit.outcomes);
      return;
    }
    const { places } = result.from;
    const joinedWith = places.slice(0, MOST_PLACES - 1).filter((place) => place !== placeOf(visit.origin));
    this.#pass(visit, event, port, {
      ...(joinedWith.length > 0 && { joinedWith }),
      ...(places.length === MOST_PLACES && { joinedWithMore: true }),
      ...(result.own !== number && { releasedBy: result.reason }),
    });
  }

  #pass({ step, shown, outcomes }: Visit, event: Event<unknown>, port: string, more?: Partial<Passed>): void {
    const wraps = this.#wrapping.has(step.name);
    if (wraps) this.#unwrapped.set(event.origin, shown);
    const changes = wraps ? [] : changesBetween(shown as Snapshot, snapshotOf(event));
    outcomes.push({ step: step.name, outcome: 'passed', ...(port !== MAIN_PORT && { port }), changes, ...more });
    this.#follow(step, event, port, outcomes);
  }

  #follow({ name }: Step, { origin }: Event<unknown>, port: string, outcomes: Outcome[]): void {
    this.#followed.add(origin);
    const isRead = this.topology.steps.some(({ inputs }) =>
      inputs.some((each) => each.step === name && each.port === port),
    );
    if (!isRead) outcomes.push({ step: name, outcome: 'dropped', port });
  }

  /** A step that waits may have taken several before the first leaves it. */
  #visitOf(step: Step, origin: Origin): Visit | undefined {
    if (!this.#followed.has(origin)) return undefined;
    const visits = this.#visits.filter((visit) => visit.step.name === step.name && visit.origin === origin);
    return visits.find(({ outcomes }) => outcomes.length === 0) ?? visits.at(-1);
  }

  /** An event crosses a repartition as bytes, so it is known again by what it holds. */
  #sentAs(step: Step, event: Event<unknown>): Visit | undefined {
    return this.#visits.find(
      ({ step: { name }, origin, outcomes, entered }) =>
        name === step.name &&
        outcomes.length === 0 &&
        origin.offset === event.origin.offset &&
        placeOf(origin) === placeOf(event.origin) &&
        changesBetween(entered as Snapshot, snapshotOf(event)).length === 0,
    );
  }

  #onDeadLetter({ step: name, origin, error, thrownAt, state }: DeadLetter): void {
    const step = this.topology.steps.find((each) => each.name === name) as Step;
    const isIts = (visit: Visit): boolean => visit.step === step && visit.origin === origin;
    const visits = state
      ? this.#thrown.map((number) => this.#visits[number])
      : [step.kind === 'source' && this.isWanted(origin) ? this.#visit(step, origin) : this.#visits.findLast(isIts)];
    for (const visit of visits) {
      if (step.kind === 'sink') visit?.outcomes.pop();
      visit?.outcomes.push({ step: name, outcome: 'dead letter', error, thrownAt });
    }
  }

  #traced(step: KeyedStep): KeyedStep['logic'] {
    const { logic } = step;
    const withNoEvent = (callback: typeof logic.onTimer): typeof logic.onTimer =>
      callback &&
      ((context) => this.#call(step, context as TracedContext, undefined, (call) => callback.call(logic, call)));
    return {
      // The calls make the copies, and keep each emitted origin as the object that it is.
      objectReuse: true,
      indexItemsBy: logic.indexItemsBy && 'index',
      onEvent: (_record, given, context) => {
        const event = logic.objectReuse ? given : eventOf(given, copyRecord(given.record));
        return this.#call(step, context as TracedContext, event, (call) =>
          logic.onEvent(event.record as object, event, call),
        );
      },
      onTimer: withNoEvent(logic.onTimer),
      onEnd: withNoEvent(logic.onEnd),
      onEvict: withNoEvent(logic.onEvict),
    };
  }

  #call(
    step: KeyedStep,
    context: TracedContext,
    event: Event<unknown> | undefined,
    run: (call: TracedCall) => unknown,
  ): unknown {
    const visit = event && this.#visitOf(step, event.origin);
    const own = visit && this.#visits.indexOf(visit);
    const from = event ? { places: [placeOf(event.origin)], visits: own === undefined ? [] : [own] } : NONE;
    const call = new TracedCall(context, step.logic, event, from);
    const { now, reason, key } = context;
    let returned: unknown;
    try {
      returned = run(call);
    } catch (error) {
      this.#thrown = call.used.visits;
      throw error;
    }
    call.finish();
    for (const emission of call.emissions)
      this.#results.set(emission.origin, { from: emission.from, now, own, reason });
    if (call.keepsEvent) visit?.outcomes.push({ step: step.name, outcome: 'kept', key });
    for (const number of call.dropped.visits)
      this.#visits[number]?.outcomes.push({ step: step.name, outcome: 'dropped' });
    // A promise is the engine's to refuse.
    return returned;
  }
}

function snapshotOf(event: Event<unknown>): Snapshot {
  const { tag, key, headers } = event;
  const envelope = Object.entries({ tag, time: formatTime(event), key, headers }).map(([name, value]) => [
    name,
    jsonOf(value),
  ]);
  return { record: jsonOf(event.record), envelope: Object.fromEntries(envelope) };
}

function changesBetween(old: Snapshot, fresh: Snapshot): Change[] {
  const envelope = Object.entries(old.envelope).flatMap(([name, text]) => {
    const now = fresh.envelope[name] as string;
    return now === text ? [] : { field: `event.${name}`, old: readJson(text), new: readJson(now) };
  });
  return [...changesIn(readJson(old.record), readJson(fresh.record), []), ...envelope];
}

function topicOf({ topic }: Extract<Step, { kind: 'sink' }>, event: Event<unknown>): string {
  try {
    return typeof topic === 'string' ? topic : topic(event.record, event);
  } catch {
    // The step will fail in the same way.
    return '';
  }
}

/** Only a tumbling window follows from an event's time alone. */
function windowOf({ layout: { window } }: KeyedStep, { time }: Event<unknown>): { window?: string } {
  const length = Number(/^tumbling (\d+) ms$/.exec(window ?? '')?.[1]);
  if (!length) return window === undefined ? {} : { window };
  const start = Math.floor(time / length) * length;
  return { window: [start, start + length].map(formatMilliseconds).join(' to ') };
}
