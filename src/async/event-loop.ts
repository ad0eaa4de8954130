import { setImmediate as nextTurn } from 'node:timers/promises';

// Node accepts one connection in each turn of the event loop, and a busy task lets it turn only twenty times a second.

/** So that callers cannot keep the tasks waiting. */
const MOST_TURNS = 32;

let accepted = 0;

/** A server calls it for each connection, since more may be waiting. */
export function noteConnection(): void {
  accepted++;
}

/** Lets the event loop turn once, and again while connections keep coming. */
export async function yieldToIo(): Promise<void> {
  for (let turns = 0, seen = -1; seen !== accepted && turns < MOST_TURNS; turns++) {
    seen = accepted;
    await nextTurn();
  }
}
