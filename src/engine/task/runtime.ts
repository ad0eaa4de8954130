import { type Envelope, type Event, eventOf } from '../../event/event.js';
import { type Counts, noCounts } from '../counts.js';
import { type Content, type DeadLetter, deadLetter } from '../dead-letter.js';
import type { TaskRecord } from '../state/rows.js';
import { TaskClock } from '../time/clock.js';
import type { TaskHost } from './host.js';
import { type Job, Mailbox, type Receiver, type Work } from './mailbox.js';
import type { Need } from './preparation.js';
import type { Segments } from './segments.js';
import type { Call } from './watchdog.js';

const REPAIRED =
  'Bytes that are not valid UTF-8 were replaced by U+FFFD. ' +
  'If the input is in another encoding, name it, as in --encoding windows-1252.';

/** What the steps of one task share. */
export class Runtime {
  readonly mailbox = new Mailbox();
  readonly clock: TaskClock;
  /** By step: what takes the events that would be its dead letters. */
  readonly rescues = new Map<string, Receiver>();
  /** Set if a step that waits comes after one that cannot run ahead. */
  segments: Segments | undefined;
  /** Since the last commit. */
  counts: Counts = noCounts();
  /** Whether timers have fired, or a merge has released events, since the last commit. */
  hasOtherWork = false;
  /** How many calls have changed state, in the life of the task. */
  changes: number;
  /** The call that is under way, or was last. */
  #step = '';
  #about: Call['about'] = '';

  constructor(
    readonly host: TaskHost,
    /** Its topic and partition, by which the next stage knows it. */
    readonly task: string,
    /** Of the input topic. */
    public partitions: number,
    record: TaskRecord | undefined,
  ) {
    this.clock = new TaskClock(record);
    this.changes = record?.changes ?? 0;
  }

  /** Whether it has run for so long that it should reach a checkpoint before its next call. */
  get mustPause(): boolean {
    return this.host.watchdog?.isDue ?? false;
  }

  async drive(given: Work): Promise<void> {
    const work = this.segments?.around(given) ?? given;
    const { watchdog } = this.host;
    const stretch = (): ReturnType<Work['next']> => work.next();
    for (;;) {
      const { done, value: wait } = watchdog ? watchdog.run(stretch, this.#call) : stretch();
      if (done) return;
      await wait();
    }
  }

  /** Notes that a user's code is about to run on an event, or on a key's timer. It throws if that has taken too long before. */
  enter(step: string, about: Call['about']): void {
    this.#step = step;
    this.#about = about;
    if (this.host.watchdog?.hasGivenUp) this.host.watchdog.check(this.#call());
  }

  readonly #call = (): Call => ({ task: this.task, step: this.#step, about: this.#about });

  /** Runs a call once its step has what it needs. All later effects wait behind it. */
  after(need: Need, call: Job): void {
    if (this.mailbox.deferring) this.mailbox.defer(() => this.after(need, call));
    else this.mailbox.deferUntil(() => this.host.meet(this.#watched(need)), call);
  }

  /** Counts events as dropped on purpose. */
  drop(step: string, count = 1): void {
    this.counts.dropped += count;
    if (this.host.meters) this.host.meters.of(step).dropped += count;
  }

  /** Counts one event as dropped on purpose, and shows it to the step's taps. */
  dropEvent(step: string, event: Event<unknown>, port?: string): void {
    this.drop(step);
    this.host.meters?.of(step).showDrop(event, port);
  }

  /** Counts a record whose bad bytes a source has replaced. */
  noteRepair(step: string, warns: boolean): void {
    this.counts.repaired = (this.counts.repaired ?? 0) + 1;
    if (warns) this.host.warn(step, REPAIRED);
  }

  reject(step: string, thrown: unknown, event: Envelope, content: Content): void {
    const rescue = 'record' in content ? this.rescues.get(step) : undefined;
    if (rescue) {
      rescue(eventOf(event, content.record));
      return;
    }
    const letter = { ...deadLetter(step, thrown, event, content), task: this.task };
    if (this.segments) this.segments.inOrder(step, () => this.#post(letter));
    else this.#post(letter);
  }

  /** A service that is down fails each attempt. Only an attempt that never ends is a stuck task. */
  #watched(need: Need): Need {
    const { meters } = this.host;
    if (!meters) return need;
    return { ...need, attempt: () => meters.waitFor(`step "${need.step}"`, Promise.resolve(need.attempt())) };
  }

  #post(letter: DeadLetter): void {
    if (this.mailbox.deferring) {
      this.mailbox.defer(() => this.#post(letter));
      return;
    }
    this.counts.deadLetters++;
    this.host.meters?.noteDeadLetter(letter);
    this.host.deadLetter(letter);
  }
}
