import { nameOf, type TopicPartition } from '../../event/partition.js';
import type { TopicInfo } from '../../kafka/client/cluster.js';
import { offsetAt, stableOffsets } from '../../kafka/client/offsets.js';
import { queueTopics } from '../../topology/topics.js';
import type { MemberContext } from './context.js';
import type { Epoch } from './epoch.js';

const ASK_EVERY = 200;

type End = TopicPartition & { readonly input: TopicInfo; readonly end: number };

/**
 * For `--until-end`: where the inputs ended at the start, and whether the whole group has got there. Once it has, the
 * ends move to where the first repartition topic then ends, and so on through every stage.
 */
export class EndOffsets {
  #reached = false;
  #asking = false;
  #askedAt = 0;

  static async find(context: MemberContext): Promise<EndOffsets> {
    const { topology, catalog } = context;
    const { repartitions, sinks } = queueTopics(topology);
    const later = [...repartitions, ...sinks];
    const inputs = catalog.inputs.filter(({ name }) => !later.includes(name));
    return new EndOffsets(context, await endsOf(context, inputs), later);
  }

  private constructor(
    private readonly context: MemberContext,
    private ends: readonly End[],
    /** In the topology's order. */
    private readonly laterTopics: string[],
  ) {}

  /** Whether only the sinks have work left. */
  get liesInSinks(): boolean {
    const { sinks } = queueTopics(this.context.topology);
    return this.ends.some(({ topic }) => sinks.includes(topic));
  }

  /** Other members' partitions count too, because this member takes them over if one of those dies. */
  isReached({ isCatchingUp, tasks }: Epoch): boolean {
    if (isCatchingUp || this.ends.some((each) => (tasks.get(nameOf(each))?.task.offset ?? Infinity) < each.end))
      return false;
    if (!this.#reached && !this.#asking && performance.now() - this.#askedAt > ASK_EVERY) {
      this.#asking = true;
      // A failure here shows in the member's own requests too, and is dealt with there.
      void this.#ask()
        .catch(() => {})
        .then(() => {
          this.#asking = false;
          this.#askedAt = performance.now();
          this.context.notifier.notify();
        });
    }
    return this.#reached;
  }

  async #ask(): Promise<void> {
    const { topology, cluster, catalog, signal } = this.context;
    const ends = this.ends.filter(({ input }) => catalog.input(input.name)?.id === input.id);
    const offsets = await stableOffsets(cluster, topology.id, ends, signal);
    if (ends.some((each) => (offsets.get(nameOf(each))?.offset ?? 0) < each.end)) return;
    const [next] = this.laterTopics;
    this.#reached = next === undefined;
    if (next === undefined) return;
    this.ends = await endsOf(this.context, [catalog.input(next) ?? []].flat());
    this.laterTopics.shift();
  }
}

function endsOf({ cluster, signal }: MemberContext, inputs: readonly TopicInfo[]): Promise<End[]> {
  const ends = inputs.flatMap((input) =>
    input.leaders.map(async (_, partition) => {
      const where = { topic: input.name, partition };
      return { ...where, input, end: await offsetAt(cluster, where, 'end', signal) };
    }),
  );
  return Promise.all(ends);
}
