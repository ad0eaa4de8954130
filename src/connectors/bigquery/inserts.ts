import { createHash } from 'node:crypto';
import { messageOf } from '../../errors.js';
import type { Fields } from '../../event/event.js';
import { fieldReader } from '../../event/field.js';
import { stringifyJson, textOf } from '../../event/json.js';
import type { SinkBatch, SinkEvent } from '../../topology/connector.js';
import { type Api, describeFaults, hasStatus } from './api.js';
import type { BigQueryOptions } from './options.js';
import { rowMaker } from './rows.js';
import type { Column } from './schema.js';
import type { Tables } from './tables.js';
import { type Target, targetFinder } from './targets.js';

type Batch = SinkBatch<unknown>;

interface Row {
  readonly event: SinkEvent<unknown>;
  readonly text: string;
}

/** BigQuery's limit is 10 MB, and it counts more than the body. */
const MAX_REQUEST_BYTES = 9_000_000;
const MAX_ID = 128;
/** With these reasons, a row is not at fault. */
const PASSING = /^(?:stopped|timeout|backendError|internalError|rateLimitExceeded)$/;

/** Delivers batches as streaming inserts. */
export class Inserts {
  readonly #targetOf: ReturnType<typeof targetFinder>;
  readonly #ownIdOf: ((record: unknown, event: SinkEvent<unknown>) => unknown) | undefined;
  readonly #makers = new WeakMap<readonly Column[], (record: unknown) => Fields>();

  constructor(
    private readonly api: Api,
    private readonly tables: Tables,
    private readonly options: BigQueryOptions<unknown>,
  ) {
    this.#targetOf = targetFinder(options);
    this.#ownIdOf = options.insertId === undefined ? undefined : fieldReader(options.insertId);
  }

  async write(batch: Batch): Promise<void> {
    const groups = new Map<string, { target: Target; events: [SinkEvent<unknown>, id: string][] }>();
    for await (const events of batch.events()) {
      for (const event of events) {
        try {
          const ownId = textOf(this.#ownIdOf?.(event.record, event)) || undefined;
          const target = this.#targetOf(event, ownId);
          const group = groups.get(target.key) ?? { target, events: [] };
          groups.set(target.key, group);
          group.events.push([event, ownId ?? event.id]);
        } catch (error) {
          batch.refuse(event, messageOf(error));
        }
      }
    }
    const requests: [Target, Row[]][] = [];
    for (const { target, events } of groups.values())
      for (const rows of await this.#requestsOf(target, events, batch)) requests.push([target, rows]);
    const work = async (): Promise<void> => {
      for (let next = requests.shift(); next; next = requests.shift()) await this.#send(...next, batch);
    };
    await Promise.all(Array.from({ length: this.options.concurrency ?? 4 }, work));
  }

  async #requestsOf(target: Target, events: readonly [SinkEvent<unknown>, string][], batch: Batch): Promise<Row[][]> {
    const { ignoreUnknownValues = false, insertTimeField, maxRows = 500 } = this.options;
    const columns = await batch.retry(() => this.tables.columnsOf(target, batch.signal));
    const rowOf = this.#makers.get(columns) ?? rowMaker(columns, { method: 'insert', ignoreUnknownValues });
    this.#makers.set(columns, rowOf);
    const stamp = insertTimeField === undefined ? undefined : { [insertTimeField]: new Date().toISOString() };
    const requests: Row[][] = [];
    let size = 0;
    for (const [event, id] of events) {
      try {
        const insertId = id.length > MAX_ID ? createHash('sha256').update(id).digest('hex') : id;
        const text = stringifyJson({
          insertId,
          json: stamp ? { ...rowOf(event.record), ...stamp } : rowOf(event.record),
        });
        const bytes = Buffer.byteLength(text);
        if ((requests.at(-1)?.length ?? maxRows) === maxRows || size + bytes > MAX_REQUEST_BYTES) {
          requests.push([]);
          size = 0;
        }
        requests.at(-1)?.push({ event, text });
        size += bytes;
      } catch (error) {
        batch.refuse(event, messageOf(error));
      }
    }
    return requests;
  }

  /** Resolves once each row is in, or is a dead letter. */
  async #send(target: Target, given: Row[], batch: Batch): Promise<void> {
    let rows = given;
    const tooLarge = await batch.retry(async () => {
      try {
        while (rows.length > 0) rows = await this.#tryRows(target, rows, batch);
        return undefined;
      } catch (error) {
        if (hasStatus(error, 404)) await this.tables.createBase(target, batch.signal);
        // Any other refusal of a whole request is the table's or the options', and no fault of the rows.
        if (hasStatus(error, 413) || (hasStatus(error, 400) && /size|large|too many/i.test(messageOf(error))))
          return error;
        throw error;
      }
    });
    if (!tooLarge) return;
    if (rows.length === 1) return batch.refuse((rows[0] as Row).event, messageOf(tooLarge));
    await this.#send(target, rows.slice(0, rows.length >> 1), batch);
    await this.#send(target, rows.slice(rows.length >> 1), batch);
  }

  /** Gives the rows that must go again. It throws if that is all of them. */
  async #tryRows({ dataset, table, decorator, suffix }: Target, rows: readonly Row[], batch: Batch): Promise<Row[]> {
    const { skipInvalidRows = false, ignoreUnknownValues = false } = this.options;
    const head = JSON.stringify({ skipInvalidRows, ignoreUnknownValues, templateSuffix: suffix || undefined });
    const body = `${head.slice(0, -1)},"rows":[${rows.map(({ text }) => text)}]}`;
    const failed = await this.api.insert({ dataset, table: table + decorator }, body, batch.signal);
    const again = new Set<Row>();
    for (const { index = 0, errors = [] } of failed) {
      const faults = errors.filter(({ reason = '' }) => !PASSING.test(reason));
      if (faults.length > 0)
        batch.refuse((rows[index] as Row).event, `BigQuery refused the row: ${describeFaults(faults)}`);
      else again.add(rows[index] as Row);
    }
    if (again.size === rows.length) throw new Error(`BigQuery took no row: ${describeFaults(failed[0]?.errors ?? [])}`);
    return rows.filter((row) => again.has(row));
  }
}
