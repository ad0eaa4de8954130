import type { Cluster } from './cluster.js';
import type { Member } from './member.js';
import type { Wire } from './wire.js';

export const SESSION_TIMEOUT = 6000;

/** What a fault has to work with. */
export interface Scene {
  readonly cluster: Cluster;
  readonly wire: Wire;
  /** A member that is at work, and that no other fault touches meanwhile. */
  readonly victim: Member;
  /** Starts the names of the input topics. */
  readonly input: string;
  /** A seeded whole number below a bound. */
  below(bound: number): number;
  /** Starts a member on a new folder. */
  addMember(): Member;
  /** Leaves the victim out of later faults. */
  retireVictim(): void;
  /** Waits until the other members hold every task between them, and gives that as evidence. */
  takenOver(): Promise<string>;
}

/** Does its harm, and gives the evidence that it took effect. It throws if there is none. */
export type Fault = (scene: Scene) => Promise<string>;
