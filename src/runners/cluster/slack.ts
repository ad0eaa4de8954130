import type { Lateness } from '../../engine/time/clock.js';

/** For prompt producers, and the most that a partition's delay is followed. Beyond that, it is taken for old logs. */
const [LEAST_SLACK, LONGEST_DELAY] = [500, 90_000];
/** A delay counts for at least so long, and for four of its own lengths. Then it halves with each such time. */
const HOLD = 30_000;

/** The slack that a delay needs. What is seen of a delay is up to a fetch short of it, and a shipper's varies. */
export function slackFor(delay: number): number {
  return Math.max(LEAST_SLACK, Math.ceil(1.25 * delay + 300));
}

/** The slack of one partition. Unless it is fixed, it follows how late its records have lately come. */
export class Slack {
  #peak: number;
  #peakAt: number;

  constructor(
    private readonly fixed: number | undefined,
    /** As its last owner had it. */
    delay = 0,
    private readonly now: () => number = () => performance.now(),
  ) {
    this.#peak = delay;
    this.#peakAt = now();
  }

  get delay(): number {
    const fading = this.now() - this.#peakAt - Math.max(HOLD, 4 * this.#peak);
    return Math.floor(fading > 0 ? this.#peak / 2 ** (fading / HOLD) : this.#peak);
  }

  get milliseconds(): number {
    return this.fixed ?? slackFor(this.delay);
  }

  note({ delay, age }: Lateness): void {
    // One that is nearly as late shows that the peak still holds.
    if (age > LONGEST_DELAY || delay <= 0 || slackFor(delay) < this.delay) return;
    [this.#peak, this.#peakAt] = [Math.max(delay, this.delay), this.now()];
  }

  /** For a record that it has noted, and that lay outside the slack `before`. */
  warningOf(task: string, { delay, age }: Lateness, before: number): string {
    const enough = `--slack ${Math.ceil(slackFor(age) / 1000)}s`;
    const remedy =
      this.milliseconds > delay
        ? `The slack now follows that. To have it from the start, give ${enough}.`
        : `If a shipper is that late, give ${enough}. Load old logs before the start.`;
    return (
      `A record of ${task} came ${(age / 1000).toFixed(1)} s after its timestamp, outside the slack of ${before / 1000} s, ` +
      `so timeouts and pairs near it may differ from a replay's. ${remedy}`
    );
  }
}
