import type { StepFigures, TaskFigures } from '../observed.js';
import type { Status } from '../protocol.js';

export type Measure = (status: Status) => number;

export const KEPT = 60;
/** How many statuses back a rate looks. Work comes in batches, so the last second alone would flicker. */
const SMOOTHING = 3;

export const ofStep =
  (name: string, read: (figures: StepFigures) => number | undefined): Measure =>
  ({ steps }) =>
    (Object.hasOwn(steps, name) && read(steps[name] as StepFigures)) || 0;

export const ofTasks =
  (read: (task: TaskFigures) => number | undefined): Measure =>
  ({ tasks }) =>
    tasks.reduce((sum, task) => sum + (read(task) ?? 0), 0);

export const lagRecords: Measure = ofTasks(({ lag }) => lag?.records);
export const lagSeconds: Measure = ({ tasks }) => Math.max(0, ...tasks.map(({ lag }) => lag?.seconds ?? 0));

/** The records that this process has put into its sinks' queues, and that still wait there. */
export const queued: Measure = (status) => {
  const sinks = new Set(status.tasks.flatMap(({ sink }) => sink ?? []));
  // On Kafka a queue's length includes markers and other members' records, and other members deliver some of these.
  const waiting = [...sinks].map((name) =>
    Math.min(
      backlogOf(name)(status),
      ofStep(name, ({ received, written, dropped, dead }) => Math.max(0, received - written - dropped - dead))(status),
    ),
  );
  return waiting.reduce((sum, each) => sum + each, 0);
};

/** The length of a sink connector's queue. */
export const backlogOf = (step: string): Measure => ofTasks(({ sink, lag }) => (sink === step ? lag?.records : 0));

/** The statuses of the last minute or so, from which rates and trends come. */
export class History {
  readonly #statuses: Status[];

  constructor(first: Status) {
    this.#statuses = [first];
  }

  get latest(): Status {
    return this.#statuses.at(-1) as Status;
  }

  add(status: Status): void {
    if (status.at === this.latest.at) this.#statuses.pop();
    if (this.#statuses.push(status) > KEPT) this.#statuses.shift();
  }

  values(measure: Measure): number[] {
    return this.#statuses.map(measure);
  }

  rates(measure: Measure): number[] {
    return this.#statuses.map((_, n) => this.#slope(measure, n, SMOOTHING)).slice(1);
  }

  /** The change in each second, over the last `span` statuses. */
  rate(measure: Measure, span = SMOOTHING): number {
    return this.#slope(measure, this.#statuses.length - 1, span);
  }

  #slope(measure: Measure, end: number, span: number): number {
    const [from, to] = [this.#statuses[Math.max(0, end - span)], this.#statuses[end]] as [Status, Status];
    return from === to ? 0 : ((measure(to) - measure(from)) * 1000) / (to.at - from.at);
  }
}
