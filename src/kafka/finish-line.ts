import type { TopicInfo } from './client/cluster.js';
import { offsetAt, stableOffsets } from './client/offsets.js';
import type { MemberContext } from './context.js';
import type { Epoch } from './epoch.js';
import { nameOf, type TopicPartition } from './partition.js';

const ASK_EVERY = 200;

/** For `--until-end`: where the inputs ended at the start, and whether the whole group has got there. */
export class FinishLine {
  #reached = false;
  #asking = false;
  #askedAt = 0;

  static async draw(context: MemberContext): Promise<FinishLine> {
    const ends = context.catalog.inputs.flatMap((input) =>
      input.leaders.map(async (_, partition) => {
        const where = { topic: input.name, partition };
        return { ...where, input, end: await offsetAt(context.cluster, where, 'end', context.signal) };
      }),
    );
    return new FinishLine(context, await Promise.all(ends));
  }

  private constructor(
    private readonly context: MemberContext,
    private readonly ends: readonly (TopicPartition & { readonly input: TopicInfo; readonly end: number })[],
  ) {}

  /** Other members' partitions count too, because this member takes them over if one of those dies. */
  isReached({ restoring, tasks }: Epoch): boolean {
    if (restoring || this.ends.some((each) => (tasks.get(nameOf(each))?.task.offset ?? Infinity) < each.end))
      return false;
    if (!this.#reached && !this.#asking && performance.now() - this.#askedAt > ASK_EVERY) void this.#ask();
    return this.#reached;
  }

  async #ask(): Promise<void> {
    const { topology, cluster, catalog, bell, signal } = this.context;
    const ends = this.ends.filter(({ input }) => catalog.input(input.name)?.id === input.id);
    this.#asking = true;
    // A failure here shows in the member's own requests too, and is dealt with there.
    const offsets = await stableOffsets(cluster, topology.id, ends, signal).catch(() => undefined);
    this.#reached = offsets !== undefined && ends.every((each) => (offsets.get(nameOf(each))?.offset ?? 0) >= each.end);
    this.#asking = false;
    this.#askedAt = performance.now();
    bell.ring();
  }
}
