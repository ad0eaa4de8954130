import { type Interruption, Watchdog } from '../../engine/task/watchdog.js';
import type { Group } from '../../kafka/group.js';
import type { Logger } from '../../log.js';

/** Of the session timeout: heartbeats wait while a step runs, and must have the rest. */
const USUAL_SHARE = 0.7;
/** Signals wait too. */
const LONGEST_USUAL = 10_000;
/** With no limit on a step. Kafka's default takes sessions of up to the second. */
const [UNLIMITED_SESSION, LONGEST_SESSION] = [5 * 60_000, 30 * 60_000];
const MAY_BLOCK_FOR = 60_000;

export interface SlowStepSettings {
  /** For one call of a step. */
  readonly stepTimeout: number;
  readonly sessionTimeout: number;
  readonly log: Logger;
  /** Hears when calls begin to get their full time, during which the process may block, and when that ends. */
  onMayBlock?(mayBlock: boolean): void;
}

/**
 * Gets a member past a call that takes long. It is interrupted before the group would drop the member. If that happens twice,
 * it is tried under a session that outlasts the limit. If it then reaches the limit, it becomes a dead letter.
 */
export class SlowSteps {
  readonly watchdog: Watchdog;
  /** Whether calls have their full time. */
  mayBlock = false;
  readonly #usual: number;
  readonly #suspects = new Set<string>();
  #notedAt = 0;

  constructor(
    private readonly settings: SlowStepSettings,
    private readonly group: Group,
  ) {
    this.#usual = Math.min(USUAL_SHARE * settings.sessionTimeout, LONGEST_USUAL);
    this.watchdog = new Watchdog(settings.stepTimeout, this.#usual);
  }

  note({ id, step, subject, milliseconds }: Interruption, isStopping: boolean): void {
    const { log, stepTimeout } = this.settings;
    const call = `Step "${step}" was interrupted after ${(milliseconds / 1000).toFixed(1)} s on ${subject}`;
    // A pause of the whole process interrupts a call too, but not the same one twice.
    if (isStopping || !this.#suspects.has(id)) {
      this.#suspects.add(id);
      log.warn({ step }, `${call}. It is tried again from the last commit.`);
    } else if (milliseconds >= stepTimeout) {
      this.watchdog.giveUpOn(id);
      const remedy = 'Mend the step, or raise --step-timeout.';
      log.error({ step, code: 'STEP_TIMEOUT' }, `${call}, which becomes a dead letter. ${remedy}`);
    } else {
      const time = stepTimeout === Infinity ? 'as long as it needs' : `up to ${stepTimeout / 1000} s`;
      log.warn({ step }, `${call}. It now gets ${time}.`);
      this.#allowBlocking(true);
    }
    this.#notedAt = performance.now();
  }

  /** Goes back to the usual session once no call has been slow for a while. */
  review(): void {
    if (!this.mayBlock) return;
    if (performance.now() - Math.max(this.#notedAt, this.watchdog.slowAt) > MAY_BLOCK_FOR) this.#allowBlocking(false);
  }

  #allowBlocking(mayBlock: boolean): void {
    if (mayBlock === this.mayBlock) return;
    const { stepTimeout, sessionTimeout, onMayBlock } = this.settings;
    const longer =
      stepTimeout === Infinity ? UNLIMITED_SESSION : Math.min(stepTimeout + sessionTimeout, LONGEST_SESSION);
    this.mayBlock = mayBlock;
    this.watchdog.longestStretch = mayBlock ? Infinity : this.#usual;
    this.group.sessionTimeout = mayBlock ? Math.max(longer, sessionTimeout) : sessionTimeout;
    this.group.rejoin();
    onMayBlock?.(mayBlock);
  }
}
