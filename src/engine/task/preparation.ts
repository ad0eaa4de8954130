import { setTimeout as sleep } from 'node:timers/promises';
import { unlessAborted } from '../../async/abort.js';
import { OnceAMinute } from '../../async/once-a-minute.js';
import { Outage } from '../../async/outage.js';
import { MillraceError, messageOf } from '../../errors.js';
import type { Preparation } from '../../formats/format.js';
import type { Logger } from '../../log.js';
import type { Meters } from '../meters.js';

/** Something that a step must load before it can go on, such as a schema. */
export interface Need {
  readonly step: string;
  attempt(): Preparation;
}

const [FIRST_PAUSE, MAX_PAUSE] = [50, 5000];

/** Undefined if the step is ready. If `prepare` throws, the input is bad, which the step itself will find and report. */
export function needOf<T>(step: string, prepare: (given: T) => Preparation, given: T): Need | undefined {
  let first: Preparation;
  try {
    first = prepare(given);
  } catch {
    return undefined;
  }
  if (!first) return undefined;
  // Nobody may be waiting for it yet. By the time that somebody is, an outage may be over.
  first.catch((error: unknown) => {
    if (error instanceof Outage) first = undefined;
  });
  return {
    step,
    attempt(): Preparation {
      const underWay = first;
      first = undefined;
      return underWay ?? prepare(given);
    },
  };
}

/** Tries until it works, and says so meanwhile. It rejects with a MillraceError of the step's, or the signal's reason. */
export function waitUntilMet(need: Need, log: Logger, signal: AbortSignal, meters?: Meters): Promise<void> {
  const meeting = keepTrying(need, log, signal, (error) => meters?.noteHoldUp(need, need.step, error));
  return meters ? meeting.finally(() => meters.endHoldUp(need)) : meeting;
}

async function keepTrying(
  { step, attempt }: Need,
  log: Logger,
  signal: AbortSignal,
  onFailure: (error: unknown) => void,
): Promise<void> {
  const warnings = new OnceAMinute();
  for (let pause = FIRST_PAUSE; ; pause = Math.min(2 * pause, MAX_PAUSE)) {
    try {
      await unlessAborted(Promise.resolve(attempt()), signal);
      if (pause > FIRST_PAUSE) log.info({ step }, `Step "${step}" has what it was waiting for, and goes on.`);
      return;
    } catch (error) {
      signal.throwIfAborted();
      if (error instanceof MillraceError) throw new MillraceError(error.code, `Step "${step}": ${error.message}`);
      onFailure(error);
      if (warnings.allows()) {
        log.warn(
          { step },
          `Step "${step}" is holding its input. ${messageOf(error)}. Nothing is lost, and retries go on.`,
        );
      }
    }
    await unlessAborted(sleep(pause, undefined, { signal }), signal);
  }
}

/** For tests, which should fail at once if a service is down, unless the step is meant to wait that out. */
export function waitOutOutage(need: Need, log: Logger): Promise<void> {
  const failure = new AbortController();
  const attempt = async (): Promise<void> => {
    try {
      await need.attempt();
    } catch (error) {
      if (!(error instanceof Outage)) failure.abort(error);
      throw error;
    }
  };
  return waitUntilMet({ ...need, attempt }, log, failure.signal);
}
