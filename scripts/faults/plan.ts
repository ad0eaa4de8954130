import { seeded } from '../../test/support/random.js';
import { BROKER_FAULTS } from './broker-faults.js';
import type { Fault } from './fault.js';
import { FOLDER_FAULTS } from './folder-faults.js';
import { NETWORK_FAULTS } from './network-faults.js';
import { PROCESS_FAULTS } from './process-faults.js';

/** The faults of one lane follow one another, and the lanes run at once. Each seed draws so many from each. */
const LANES: { faults: Readonly<Record<string, Fault>>; draws: number; once?: boolean }[] = [
  { faults: { ...PROCESS_FAULTS, ...FOLDER_FAULTS }, draws: 6 },
  { faults: NETWORK_FAULTS, draws: 9 },
  // Seeds share their brokers, which would otherwise always be down.
  { faults: BROKER_FAULTS, draws: 1, once: true },
];

export const KINDS: readonly string[] = LANES.flatMap(({ faults }) => Object.keys(faults));

export interface Planned {
  readonly kind: string;
  readonly fault: Fault;
  /** Its own dice, so that the timing of the lanes does not change what it rolls. */
  readonly below: (bound: number) => number;
}

/** A seed's faults, lane by lane. With `only`, they are just those kinds, in a seeded order. */
export function planOf(seed: number, { only, rounds }: { only?: readonly string[]; rounds: number }): Planned[][] {
  const below = seeded(-seed);
  const draw = ({ faults, draws }: (typeof LANES)[number]): Planned[] =>
    Object.entries(faults)
      .map(([kind, fault]) => ({ kind, fault, place: below(2 ** 30) }))
      .filter(({ kind }) => only?.includes(kind) ?? true)
      .sort((a, b) => a.place - b.place)
      .slice(0, only ? undefined : draws)
      .map(({ kind, fault, place }) => ({ kind, fault, below: seeded(place) }));
  return LANES.map((lane) => Array.from({ length: lane.once ? 1 : rounds }, () => draw(lane)).flat());
}
