import { AGE_SUFFIX } from './age-index.js';
import type { TaskRecord } from './rows.js';
import type { Row, TaskStore } from './store.js';

const ROWS_PER_COMMIT = 5000;

/** The state of steps that the topology no longer has. What was dropped on purpose is deleted, some with each commit. */
export class Orphans {
  #deletions: Row[] = [];
  #next: string | undefined;

  constructor(
    public openKeys: TaskRecord['openKeys'],
    private readonly retired: readonly string[],
    private readonly store: TaskStore,
  ) {}

  get canSweep(): boolean {
    return this.#deletions.length === 0 && this.#doomed !== undefined;
  }

  async sweep(): Promise<void> {
    const step = this.#doomed;
    // "0" is the character after "/".
    const rows = await this.store.scan(this.#next ?? `${step}/`, `${step}0`, ROWS_PER_COMMIT);
    this.#deletions = rows.map(([key]) => [key, undefined]);
    this.#next = rows.length < ROWS_PER_COMMIT ? undefined : `${rows.at(-1)?.[0]}\0`;
    if (this.#next === undefined) this.openKeys = this.openKeys.filter(([name]) => name !== step);
  }

  takeRows(): Row[] {
    return this.#deletions.splice(0);
  }

  get #doomed(): string | undefined {
    return this.openKeys.find(([step]) => this.retired.includes(step.replace(AGE_SUFFIX, '')))?.[0];
  }
}
