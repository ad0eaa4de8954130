import { hostname } from 'node:os';
import type { Generation } from './generations.js';
import { fingerprintOf, type Position } from './positions.js';
import { isKubelets, isPacked } from './rotated-names.js';

type Skipped = readonly [fingerprint: string, time: number];

/** The first release reads no position whose name starts with `since/`. */
export const historyName = (path: string): string => `since/${hostname()}/${path}`;

/** The rotated files of one name that are not to be read. Their times alone cannot show that, since packing renews those. */
export class History {
  readonly #before: Skipped[];
  readonly #now: Skipped[] = [];

  constructor(
    stored: string | undefined,
    private readonly encoding: string | undefined,
  ) {
    this.#before = JSON.parse(stored ?? '[]');
  }

  /** To be stored. It holds only the files that have been met since it was loaded. */
  get text(): string | undefined {
    return this.#now.length > 0 ? JSON.stringify(this.#now) : undefined;
  }

  /** Whether the file is skipped, as it was before or as `isOld` says. */
  async skips({ name, file, stats }: Generation, isOld: boolean): Promise<boolean> {
    if (!isOld && this.#before.length === 0) return false;
    const fingerprint = await fingerprintOf(file, this.encoding);
    const n = this.#before.findIndex(
      ([known, time]) => known === fingerprint && (isPacked(name) || time === stats.mtimeMs),
    );
    if (n >= 0) this.#before.splice(n, 1);
    else if (!isOld) return false;
    this.#now.push([fingerprint, stats.mtimeMs]);
    return true;
  }
}

/**
 * The first release kept no position for a rotated file that lay beside a link's target, or had its stamp before the extension.
 * Gives whether such a file is older than the place where that release stopped.
 */
export function precedesFirstRelease(
  generation: Generation,
  all: readonly Generation[],
  claims: ReadonlyMap<Generation, readonly [id: string, position: Position]>,
  own: readonly Position[],
): boolean {
  const { name, rotation, stats } = generation;
  const released = own.filter(({ target }) => target === undefined);
  if (!rotation || !released.some(({ path }) => rotation.isInner || !name.startsWith(path))) return false;
  const reached = all.find((each) => released.includes(claims.get(each)?.[1] as Position));
  if (!reached) return released.some(({ time }) => stats.mtimeMs < time);
  // A file that was empty may since have been filled, copied and truncated.
  const mayBeCopy = reached.isLive && claims.get(reached)?.[1].offset === 0 && !isKubelets(rotation);
  return !mayBeCopy && all.indexOf(generation) < all.indexOf(reached);
}
