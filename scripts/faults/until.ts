import { setTimeout as sleep } from 'node:timers/promises';

/** It only has to catch a hang, even on a slow machine. */
const PATIENCE = 150_000;

type Nothing = false | undefined;

/** Asks until there is an answer, and gives it. `what` completes "Waited in vain for". */
export async function until<T>(what: string, ask: () => T | Nothing | Promise<T | Nothing>, every = 50): Promise<T> {
  for (const deadline = performance.now() + PATIENCE; performance.now() < deadline; await sleep(every)) {
    const answer = await ask();
    if (answer !== false && answer !== undefined) return answer;
  }
  throw new Error(`Waited in vain for ${what}.`);
}
