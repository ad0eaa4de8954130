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
