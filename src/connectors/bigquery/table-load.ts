import { setTimeout as sleep } from 'node:timers/promises';
import { messageOf } from '../../errors.js';
import type { Fields } from '../../event/event.js';
import { stringifyJson } from '../../event/json.js';
import type { SinkBatch, SinkEvent } from '../../topology/connector.js';
import {
  type Api,
  badRequestIn,
  describeFaults,
  type Fault,
  fullNameOf,
  hasStatus,
  type JobStatus,
  refusalOf,
  type TableName,
} from './api.js';
import { type Blame, blameFor } from './blame.js';
import type { BigQueryOptions } from './options.js';
import { rowMaker } from './rows.js';
import type { Column } from './schema.js';
import type { Target } from './targets.js';

export interface Destination {
  readonly target: Target;
  readonly location: string | undefined;
  readonly columns: readonly Column[];
  readonly jobPrefix: string;
  /** Of the memo. A batch that was begun under version 1 must be led to the jobs that it has had. */
  readonly version: 1 | 2;
  takes(event: SinkEvent<unknown>): boolean;
  /** Creates the table again if it is gone, or throws. */
  ensure(): Promise<unknown>;
}

/** The rows whose serials are from `first` to before `end`. A failed job keeps its id, so each attempt has another. */
interface Range {
  readonly first: number;
  readonly end: number;
  attempt: number;
}

/** A job that has worked, or whose failure its rows may have caused. */
interface Outcome extends JobStatus {
  readonly blame?: Blame;
}

type Line = readonly [event: SinkEvent<unknown>, text: string];

/** Failed jobs count against the day's quota of 1,500 too. */
const MANY_FAILED_JOBS = 200;
const LONGEST_POLL = 5000;
const LONGEST_PAUSE = 120_000;
const POSITION = { 1: /row starting at position (\d+)/, 2: /row starting at\s+position:?\s+(\d+)/ };

/**
 * Loads one table's share of a batch. Each job's id follows from the rows and from the outcomes of the jobs before it. So
 * a later try walks the same way, finds those jobs done, and repeats none.
 */
export class TableLoad {
  readonly #name: TableName;
  readonly #rowOf: (record: unknown) => Fields;
  /** The serials of the rows that BigQuery has named. */
  readonly #named = new Set<number>();
  #failedJobs = 0;
  #pauses = 0;
  #notBefore = 0;

  constructor(
    private readonly api: Api,
    private readonly options: BigQueryOptions<unknown>,
    private readonly batch: SinkBatch<unknown>,
    private readonly to: Destination,
  ) {
    const { dataset, table, suffix, decorator } = to.target;
    this.#name = { dataset, table: table + suffix + decorator };
    this.#rowOf = rowMaker(to.columns, { ...options, method: 'load', version: to.version });
  }

  /** Loads the rows in a range of serials. After a failure it leaves out those that were named, or else tries each half. */
  async run(firstOfAll: number, endOfAll: number): Promise<void> {
    const ranges: Range[] = [{ first: firstOfAll, end: endOfAll, attempt: 0 }];
    /** Rows that have failed alone, for an unclear cause, before the table had taken any. */
    const suspects: Range[] = [];
    let hasTakenRows = false;
    for (let range = ranges.pop(); range; range = ranges.pop() ?? suspects.shift()) {
      const { first, end } = range;
      const serials = await this.#serialsIn(range);
      if (serials.length === 0) continue;
      const { errorResult, errors = [], blame } = await this.#job(range, serials);
      const named = await this.#refuseNamed(range, [...errors, errorResult ?? {}]);
      hasTakenRows ||= !errorResult;
      if (!errorResult) continue;

      if (++this.#failedJobs === MANY_FAILED_JOBS)
        this.#warn(`has spent ${MANY_FAILED_JOBS} jobs of its daily quota on one batch's bad rows`, errorResult);
      const isInDoubt = named === 0 && blame === 'unclear' && !hasTakenRows;
      if (isInDoubt && (suspects.length > 1 || range.attempt > 0)) {
        if (this.#pauses === 0) this.#warn('is held up, since no job has worked. Nothing is lost', errorResult);
        this.#pause();
      }
      if (named > 0) ranges.push({ first, end, attempt: 0 });
      else if (serials.length > 1 && blame !== 'partition') {
        const middle = serials[serials.length >> 1] as number;
        ranges.push({ first: middle, end, attempt: 0 }, { first, end: middle, attempt: 0 });
      } else if (isInDoubt) {
        suspects.push({ first, end, attempt: range.attempt + 1 });
        // Bad rows tend to be neighbours, so the farthest come next.
        ranges.reverse();
      } else await this.#refuseAll(range, errorResult);
    }
  }

  /** Waits out every failure that is not the rows'. */
  async #job(range: Range, serials: readonly number[]): Promise<Outcome> {
    const { api, batch, to } = this;
    const { signal } = batch;
    let [isNew, mayBeGone] = [false, false];
    return batch.retry(async () => {
      for (let pause = 50; ; pause = Math.min(2 * pause, LONGEST_POLL)) {
        const id = this.#idOf(range, serials.length);
        const status = await api.job(id, to.location, signal);
        if (status?.errorResult) {
          const blame = await this.#blameFor(status.errorResult, status.errors, range, serials);
          if (blame !== 'table') return { ...status, blame };
          range.attempt++;
          mayBeGone = true;
          // One that an earlier run left behind has had its pause.
          if (!isNew) continue;
          this.#pause();
          api.heed([status.errorResult]);
          throw new Error(`the load into ${fullNameOf(this.#name)} failed: ${describeFaults([status.errorResult])}`);
        }
        if (status?.state === 'DONE') return status;
        await sleep(status ? pause : Math.max(pause - 50, this.#notBefore - Date.now()), undefined, { signal });
        isNew = true;
        if (status) continue;
        if (mayBeGone) await to.ensure();
        try {
          await api.load(id, this.#name, to.location, this.#settings, this.#upload(range), signal);
        } catch (error) {
          const errorResult = badRequestIn(error);
          if (errorResult && blameFor(errorResult, to.target) === 'partition')
            return { errorResult, blame: 'partition' };
          mayBeGone ||= hasStatus(error, 404);
          throw error;
        }
      }
    });
  }

  async #blameFor(
    result: Fault,
    errors: readonly Fault[] = [],
    range: Range,
    serials: readonly number[],
  ): Promise<Blame> {
    const { api, batch, to } = this;
    const isInvalid = result.reason === 'invalid' || result.reason === 'invalidQuery';
    if (isInvalid && errors.some(({ message = '' }) => POSITION[to.version].test(message))) return 'rows';
    const blame = blameFor(result, to.target);
    if (to.version > 1) return blame;
    // Version 1 halved the rows after just these reasons, whatever their cause. Where it has, some may be in by now.
    if (!isInvalid) return 'table';
    if (blame !== 'table' || serials.length === 1) return blame;
    const exists = async (part: Range, count: number): Promise<boolean> =>
      (await api.job(this.#idOf(part, count), to.location, batch.signal)) !== undefined;
    if (await exists({ ...range, attempt: range.attempt + 1 }, serials.length)) return 'table';
    const half = serials.length >> 1;
    return (await exists({ first: range.first, end: serials[half] as number, attempt: 0 }, half)) ? 'rows' : 'table';
  }

  #idOf({ first, end, attempt }: Range, count: number): string {
    return `${this.to.jobPrefix}_${first}_${end}_${count}_${attempt}`;
  }

  /** Puts off the next job, for longer each time. */
  #pause(): void {
    this.#notBefore = Date.now() + Math.min(1000 * 2 ** this.#pauses++, LONGEST_PAUSE);
  }

  #warn(state: string, fault: Fault): void {
    const table = fullNameOf(this.#name);
    this.batch.log.warn({ table }, `The load into ${table} ${state}. The last failure was ${describeFaults([fault])}`);
  }

  get #settings(): object {
    const { ignoreUnknownValues = false, maxBadRecords = 0 } = this.options;
    return { writeDisposition: 'WRITE_APPEND', createDisposition: 'CREATE_NEVER', ignoreUnknownValues, maxBadRecords };
  }

  async #serialsIn(range: Range): Promise<number[]> {
    const serials: number[] = [];
    for await (const lines of this.#lines(range)) for (const [{ serial }] of lines) serials.push(serial);
    return serials;
  }

  async *#upload(range: Range): AsyncGenerator<Buffer> {
    for await (const lines of this.#lines(range)) yield Buffer.from(lines.map(([, text]) => text).join(''));
  }

  /** A row that does not fit its columns becomes a dead letter here. */
  async *#lines({ first, end }: Range): AsyncGenerator<Line[]> {
    for await (const events of this.batch.events()) {
      const lines: Line[] = [];
      for (const event of events) {
        if (event.serial < first || event.serial >= end || this.#named.has(event.serial) || !this.to.takes(event))
          continue;
        try {
          lines.push([event, `${stringifyJson(this.#rowOf(event.record))}\n`]);
        } catch (error) {
          this.batch.refuse(event, messageOf(error));
        }
      }
      if (lines.length > 0) yield lines;
      if ((events.at(-1)?.serial ?? 0) >= end) return;
    }
  }

  /** BigQuery names a bad row by the byte at which it starts. Gives how many were found. */
  async #refuseNamed(range: Range, faults: readonly Fault[]): Promise<number> {
    const byPosition = new Map(
      faults.map((fault) => [POSITION[this.to.version].exec(fault.message ?? '')?.[1], fault]),
    );
    byPosition.delete(undefined);
    const before = this.#named.size;
    let position = 0;
    for await (const lines of byPosition.size > 0 ? this.#lines(range) : []) {
      for (const [event, text] of lines) {
        const fault = byPosition.get(`${position}`);
        position += Buffer.byteLength(text);
        if (!fault) continue;
        this.#named.add(event.serial);
        this.batch.refuse(event, refusalOf([fault]));
      }
    }
    return this.#named.size - before;
  }

  async #refuseAll(range: Range, fault: Fault): Promise<void> {
    for await (const lines of this.#lines(range))
      for (const [event] of lines) this.batch.refuse(event, refusalOf([fault]));
  }
}
