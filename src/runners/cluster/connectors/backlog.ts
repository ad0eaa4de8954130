import type { TopicPartition } from '../../../event/partition.js';
import type { TaskFigures } from '../../../monitor/observed.js';
import { bareFigures } from '../../../monitor/run-stats.js';

/** How much waits for one sink in one partition. */
export class Backlog {
  /** When the first event of the batch under way was queued. */
  oldest: number | undefined;
  /** The last stable offset, as it was last found. */
  end = 0;
  #asking: Promise<number> | undefined;

  constructor(
    private readonly sink: string,
    private readonly where: TopicPartition,
    private offset: number,
    private readonly askForEnd: () => Promise<number>,
  ) {}

  /** A sink that is down asks for no new end, so looking at the figures does, for the next look. */
  get figures(): TaskFigures {
    this.findEnd().catch(() => {});
    const seconds = Math.max(0, Date.now() - (this.oldest ?? Infinity)) / 1000;
    return {
      ...bareFigures(this.where),
      sink: this.sink,
      lag: { records: Math.max(0, this.end - this.offset), seconds },
    };
  }

  async findEnd(): Promise<number> {
    this.#asking ??= this.askForEnd().finally(() => {
      this.#asking = undefined;
    });
    this.end = await this.#asking;
    return this.end;
  }

  advanceTo(offset: number): void {
    if (offset > this.offset) this.oldest = undefined;
    this.offset = offset;
  }
}
