/** A timestamp this far ahead of the wall clock is a mistake, and must not expire everything. */
export const MAX_LEAD = 60_000;

export interface ClockState {
  readonly clock: number;
  /** The clock just after the last record. */
  readonly lastRead: number;
  /** How long the task has been known to have nothing to read, since that record. */
  readonly idle: number;
}

export interface Lateness {
  /** The slack that a record needed. */
  readonly delay: number;
  /** At least how long after its timestamp it came. */
  readonly age: number;
}

const ON_TIME: Lateness = { delay: 0, age: 0 };

/** The time of one task. It comes from the input, and from the wall clock only by way of idle time. */
export class TaskClock {
  now: number;
  #lastRead: number;
  #idle: number;
  /** The wall time up to which idleness has been counted, while it lasts. */
  #idleUpTo: number | undefined;
  /** The latest wall time at which there was nothing more to read. All that is read now has come since. */
  #silentAt = -Infinity;
  #latest = ON_TIME;

  constructor({ clock, lastRead, idle }: ClockState = { clock: 0, lastRead: 0, idle: 0 }) {
    this.now = clock;
    this.#lastRead = lastRead;
    this.#idle = idle;
  }

  get state(): ClockState {
    return { clock: this.now, lastRead: this.#lastRead, idle: this.#idle };
  }

  /** Where a record with this timestamp puts the clock. */
  targetOf(timestamp: number, wall: number): number {
    return timestamp > this.now && timestamp <= wall + MAX_LEAD ? timestamp : this.now;
  }

  /** Whether the record comes so late or so early that a replay might process it at another clock. */
  isOutsideSlack(timestamp: number, wall: number): boolean {
    return timestamp > wall + MAX_LEAD || (timestamp < this.now && this.now > this.#lastRead);
  }

  /** Only what comes after a silence can be known to be late. A backlog or a restart shows no delay. */
  noteArrival(timestamp: number): void {
    // Behind newer records, an old one would not have moved the clock in a replay either.
    const delay = this.#silentAt - Math.max(timestamp, this.#lastRead);
    if (delay > this.#latest.delay) this.#latest = { delay, age: this.#silentAt - timestamp };
  }

  /** Of the record that came latest since the last call. */
  takeLateness(): Lateness {
    const latest = this.#latest;
    this.#latest = ON_TIME;
    return latest;
  }

  /** Notes that a record is being processed at this time. */
  readAt(target: number): void {
    this.now = target;
    // Not the record's own timestamp: after a long silence, a late record's timeout would take as long again.
    this.#lastRead = target;
    this.#idle = 0;
    this.#idleUpTo = undefined;
  }

  /**
   * Notes that a fetch, sent and answered at these wall times, found nothing more to read. Gives the time that the
   * clock may advance to. Silence is certain only from the first such answer up to the latest question.
   */
  idleTarget(sentAt: number, answeredAt: number, slack: number): number {
    this.#silentAt = answeredAt;
    if (this.#idleUpTo === undefined) this.#idleUpTo = answeredAt;
    else if (sentAt > this.#idleUpTo) {
      this.#idle += sentAt - this.#idleUpTo;
      this.#idleUpTo = sentAt;
    }
    return Math.max(this.now, Math.min(this.#lastRead + this.#idle, sentAt) - slack);
  }

  /** Stops counting idle time, because the task cannot tell whether there is more to read. */
  interruptIdle(): void {
    this.#idleUpTo = undefined;
  }
}
