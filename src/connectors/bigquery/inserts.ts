import { createHash } from 'node:crypto';
import { messageOf } from '../../errors.js';
import type { Fields } from '../../event/event.js';
import { fieldReader } from '../../event/field.js';
import { stringifyJson, textOf } from '../../event/json.js';
import type { SinkBatch, SinkEvent } from '../../topology/connector.js';
import { halvesOf } from '../batching.js';
import { type Api, badRequestIn, describeFaults, hasStatus, refusalOf } from './api.js';
import { blameFor, isBadInput } from './blame.js';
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

/** One table's share of a batch. */
interface Share {
  readonly target: Target;
  readonly events: [SinkEvent<unknown>, id: string][];
  /** Whether a request has been answered row by row, which shows that the table works. */
  isAnswered?: true;
}

/** BigQuery's limit is 10 MB, and it counts more than the body. */
const MAX_REQUEST_BYTES = 9_000_000;
const MAX_ID = 128;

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
    const groups = new Map<string, Share>();
    for await (const events of batch.events()) {
      for (const event of events) {
        try {
          const ownId = textOf(this.#ownIdOf?.(event.record, event)) || undefined;
          const target = this.#targetOf(event, ownId);
          const group: Share = groups.get(target.key) ?? { target, events: [] };
          groups.set(target.key, group);
          group.events.push([event, ownId ?? event.id]);
        } catch (error) {
          batch.refuse(event, messageOf(error));
        }
      }
    }
    const requests: [Share, Row[]][] = [];
    for (const share of groups.values())
      for (const rows of await this.#requestsOf(share, batch)) requests.push([share, rows]);
    const work = async (): Promise<void> => {
      for (let next = requests.shift(); next; next = requests.shift()) await this.#send(...next, batch);
    };
    await Promise.all(Array.from({ length: this.options.concurrency ?? 4 }, work));
  }

  async #requestsOf({ target, events }: Share, batch: Batch): Promise<Row[][]> {
    const { insertTimeField, maxRows = 500 } = this.options;
    const columns = await batch.retry(() => this.tables.columnsOf(target, batch.signal));
    const rowOf = this.#makers.get(columns) ?? rowMaker(columns, { ...this.options, method: 'insert' });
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
  async #send(share: Share, given: Row[], batch: Batch): Promise<void> {
    let rows = given;
    let probes = 0;
    const refusal = await batch.retry(async () => {
      while (rows.length > 0) {
        try {
          rows = await this.#tryRows(share, rows, batch);
        } catch (error) {
          if (hasStatus(error, 404)) await this.tables.createBase(share.target, batch.signal);
          const fault = badRequestIn(error);
          if (!fault) throw error;
          const blame = hasStatus(error, 413) ? 'rows' : blameFor(fault, share.target);
          const isInDoubt = blame === 'unclear' && !share.isAnswered;
          if (blame === 'table' || (isInDoubt && rows.length === 1)) throw error;
          if (!isInDoubt) return { fault, blame };
          // One row after another is tried alone, until one shows that the table works.
          const probe = rows[probes++ % rows.length] as Row;
          await this.#tryRows(share, [probe], batch);
          rows = rows.filter((row) => row !== probe);
        }
      }
      return undefined;
    });
    if (!refusal) return;
    if (rows.length === 1 || refusal.blame === 'partition') {
      for (const { event } of rows) batch.refuse(event, refusalOf([refusal.fault]));
      return;
    }
    for (const half of halvesOf(rows)) await this.#send(share, half, batch);
  }

  /** Gives the rows that must go again. It throws if that is all of them. */
  async #tryRows(share: Share, rows: readonly Row[], batch: Batch): Promise<Row[]> {
    const { dataset, table, decorator, suffix } = share.target;
    const { skipInvalidRows = false, ignoreUnknownValues = false } = this.options;
    const head = JSON.stringify({ skipInvalidRows, ignoreUnknownValues, templateSuffix: suffix || undefined });
    const body = `${head.slice(0, -1)},"rows":[${rows.map(({ text }) => text)}]}`;
    const failed = await this.api.insert({ dataset, table: table + decorator }, body, batch.signal);
    share.isAnswered = true;
    const again = new Set<Row>();
    for (const { index = 0, errors = [] } of failed) {
      const faults = errors.filter(isBadInput);
      if (faults.length > 0) batch.refuse((rows[index] as Row).event, refusalOf(faults));
      else again.add(rows[index] as Row);
    }
    if (again.size === rows.length) throw new Error(`BigQuery took no row: ${describeFaults(failed[0]?.errors ?? [])}`);
    return rows.filter((row) => again.has(row));
  }
}
