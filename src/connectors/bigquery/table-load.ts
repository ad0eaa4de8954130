import { setTimeout as sleep } from 'node:timers/promises';
import { messageOf } from '../../errors.js';
import type { Fields } from '../../event/event.js';
import { stringifyJson } from '../../event/json.js';
import type { SinkBatch, SinkEvent } from '../../topology/connector.js';
import { type Api, describeFaults, type Fault, type JobStatus, type TableName, textOf } from './api.js';
import type { BigQueryOptions } from './options.js';
import { rowMaker } from './rows.js';
import type { Column } from './schema.js';

export interface Destination {
  readonly name: TableName;
  readonly location: string | undefined;
  readonly columns: readonly Column[];
  readonly jobPrefix: string;
  takes(event: SinkEvent<unknown>): boolean;
}

type Line = readonly [event: SinkEvent<unknown>, text: string];

/** Failed jobs count against the day's quota of 1,500 too, so the hunt for bad rows has an end. */
const MAX_FAILED_JOBS = 200;
const LONGEST_POLL = 5000;
const LONGEST_PAUSE = 120_000;

/**
 * Loads one table's share of a batch. Each job's id follows from the rows and from the outcomes of the jobs before it. So
 * a later try walks the same way, finds those jobs done, and repeats none.
 */
export class TableLoad {
  readonly #rowOf: (record: unknown) => Fields;
  /** The serials of the rows that BigQuery has named. */
  readonly #named = new Set<number>();
  #failedJobs = 0;

  constructor(
    private readonly api: Api,
    private readonly options: BigQueryOptions<unknown>,
    private readonly batch: SinkBatch<unknown>,
    private readonly to: Destination,
  ) {
    this.#rowOf = rowMaker(to.columns, { method: 'load', ignoreUnknownValues: options.ignoreUnknownValues ?? false });
  }

  /** Loads the rows in a range of serials. After a failure it leaves out those that were named, or else tries each half. */
  async run(first: number, end: number, earlier?: Fault): Promise<void> {
    const serials: number[] = [];
    for await (const lines of this.#lines(first, end)) for (const [{ serial }] of lines) serials.push(serial);
    if (serials.length === 0) return;
    if (earlier && this.#failedJobs >= MAX_FAILED_JOBS)
      return this.#refuseAll(
        first,
        end,
        `BigQuery refused ${MAX_FAILED_JOBS} loads of this batch, for rows that may be others than this`,
        earlier,
      );

    const { errorResult, errors = [] } = await this.#job(
      `${this.to.jobPrefix}_${first}_${end}_${serials.length}`,
      first,
      end,
    );
    const named = await this.#refuseNamed(first, end, [...errors, errorResult ?? {}]);
    if (!errorResult) return;
    this.#failedJobs++;
    if (named > 0) return this.run(first, end, errorResult);
    if (serials.length === 1) return this.#refuseAll(first, end, 'BigQuery refused the row', errorResult);
    const middle = serials[serials.length >> 1] as number;
    await this.run(first, middle, errorResult);
    await this.run(middle, end, errorResult);
  }

  /** Resolves once a job has worked, or has failed for its rows. A failed job keeps its id, so each attempt has another. */
  async #job(stem: string, first: number, end: number): Promise<JobStatus> {
    const { api, batch, to } = this;
    const { signal } = batch;
    let [attempt, notBefore] = [0, 0];
    return batch.retry(async () => {
      for (let pause = 50; ; pause = Math.min(2 * pause, LONGEST_POLL)) {
        const id = `${stem}_${attempt}`;
        const status = await api.job(id, to.location, signal);
        if (status?.state === 'DONE' && (!status.errorResult || isOfRows(status.errorResult))) return status;
        if (status?.errorResult) {
          notBefore = Date.now() + Math.min(1000 * 2 ** attempt++, LONGEST_PAUSE);
          throw new Error(`the load into ${textOf(to.name)} failed: ${describeFaults([status.errorResult])}`);
        }
        await sleep(Math.max(status ? pause : pause - 50, status ? 0 : notBefore - Date.now()), undefined, { signal });
        if (!status) await api.load(id, to.name, to.location, this.#settings, this.#upload(first, end), signal);
      }
    });
  }

  get #settings(): object {
    const { ignoreUnknownValues = false, maxBadRecords = 0 } = this.options;
    return { writeDisposition: 'WRITE_APPEND', createDisposition: 'CREATE_NEVER', ignoreUnknownValues, maxBadRecords };
  }

  async *#upload(first: number, end: number): AsyncGenerator<Buffer> {
    for await (const lines of this.#lines(first, end)) yield Buffer.from(lines.map(([, text]) => text).join(''));
  }

  /** A row that does not fit its columns becomes a dead letter here. */
  async *#lines(first: number, end: number): AsyncGenerator<Line[]> {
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
  async #refuseNamed(first: number, end: number, faults: readonly Fault[]): Promise<number> {
    const byPosition = new Map(
      faults.map((fault) => [/row starting at position (\d+)/.exec(fault.message ?? '')?.[1], fault]),
    );
    byPosition.delete(undefined);
    const before = this.#named.size;
    let position = 0;
    for await (const lines of byPosition.size > 0 ? this.#lines(first, end) : []) {
      for (const [event, text] of lines) {
        const fault = byPosition.get(`${position}`);
        position += Buffer.byteLength(text);
        if (!fault) continue;
        this.#named.add(event.serial);
        this.batch.refuse(event, `BigQuery refused the row: ${describeFaults([fault])}`);
      }
    }
    return this.#named.size - before;
  }

  async #refuseAll(first: number, end: number, verdict: string, fault: Fault): Promise<void> {
    for await (const lines of this.#lines(first, end))
      for (const [event] of lines) this.batch.refuse(event, `${verdict}: ${describeFaults([fault])}`);
  }
}

const isOfRows = ({ reason }: Fault): boolean => reason === 'invalid' || reason === 'invalidQuery';
