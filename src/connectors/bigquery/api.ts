import { Readable } from 'node:stream';
import { setTimeout as sleep } from 'node:timers/promises';
import { BigQuery, type Job as LibraryJob } from '@google-cloud/bigquery';
import { unlessAborted } from '../../async/abort.js';
import { messageOf } from '../../errors.js';
import { authClientOf, type Credentials } from './credentials.js';
import type { Column } from './schema.js';

export interface TableName {
  readonly dataset: string;
  readonly table: string;
}

export interface TableInfo {
  readonly schema?: { readonly fields?: readonly Column[] };
  readonly creationTime?: string;
  readonly location?: string;
  readonly timePartitioning?: object;
  readonly requirePartitionFilter?: boolean;
  readonly clustering?: object;
}

export interface Fault {
  readonly reason?: string;
  readonly location?: string;
  readonly message?: string;
}

export interface JobStatus {
  readonly state?: string;
  readonly errorResult?: Fault;
  readonly errors?: readonly Fault[];
}

export type InsertErrors = readonly { readonly index: number; readonly errors?: readonly Fault[] }[];

/** Google asks for this pause after a long-term quota has run out. */
const QUOTA_PAUSE = 600_000;

/** A request that failed. It has no status if no answer came. */
class ApiFailure extends Error {
  readonly status: number | undefined;
  readonly fault: Fault;

  constructor(what: string, cause: unknown) {
    // A failure to get a token has the token server's status, which says nothing of the request.
    const { code, config, errors } = cause as { code?: unknown; config?: unknown; errors?: readonly Fault[] };
    super(`${what} failed: ${messageOf(cause).slice(0, 500)}`);
    this.status = typeof code === 'number' && !config ? code : undefined;
    this.fault = { reason: errors?.[0]?.reason, message: messageOf(cause).slice(0, 2000) };
  }
}

export const hasStatus = (error: unknown, ...statuses: number[]): boolean =>
  error instanceof ApiFailure && statuses.includes(error.status as number);

/** What BigQuery found wrong with a request as a whole, if that is why it failed. */
export function badRequestIn(error: unknown): Fault | undefined {
  return hasStatus(error, 400, 413) ? (error as ApiFailure).fault : undefined;
}

const unless =
  (status: number) =>
  (error: unknown): undefined => {
    if (!hasStatus(error, status)) throw error;
  };

/** The calls that we make, each tried once. The library's own retries would send refused rows again under new ids. */
export class Api {
  static async open(
    projectId: string,
    credentials: Credentials,
    apiEndpoint: string | undefined,
    timeout: number,
  ): Promise<Api> {
    const authClient = (await authClientOf(credentials)) as never;
    const client = new BigQuery({ projectId, authClient, apiEndpoint, autoRetry: false, timeout } as object);
    // Under BIGQUERY_EMULATOR_HOST, the library forgets this path.
    client.baseUrl = `${client.apiEndpoint}/bigquery/v2`;
    return new Api(client, timeout);
  }

  #quietUntil = 0;

  private constructor(
    private readonly client: BigQuery,
    private readonly timeout: number,
  ) {}

  /** After a quota has run out, no request is made for a while. */
  heed(faults: readonly Fault[]): void {
    if (faults.some(({ reason }) => reason === 'quotaExceeded')) this.#quietUntil = Date.now() + QUOTA_PAUSE;
  }

  table(name: TableName, signal: AbortSignal): Promise<TableInfo | undefined> {
    return this.#request<TableInfo>(`Reading the table ${fullNameOf(name)}`, pathOf(name), signal).catch(unless(404));
  }

  async createTable(name: TableName, info: TableInfo, signal: AbortSignal): Promise<void> {
    const tableReference = { projectId: this.client.projectId, datasetId: name.dataset, tableId: name.table };
    const [path, body] = [`/datasets/${name.dataset}/tables`, JSON.stringify({ ...info, tableReference })];
    await this.#request(`Creating the table ${fullNameOf(name)}`, path, signal, { body }).catch(unless(409));
  }

  /** The body is text, since the library would replace "{{projectId}}" in an object's values, and cannot write a bigint. */
  async insert(name: TableName, body: string, signal: AbortSignal): Promise<InsertErrors> {
    const what = `Inserting into ${fullNameOf(name)}`;
    const answer = await this.#request<{ insertErrors?: InsertErrors }>(what, `${pathOf(name)}/insertAll`, signal, {
      body,
    });
    const failed = answer.insertErrors ?? [];
    this.heed(failed.flatMap(({ errors = [] }) => errors));
    return failed;
  }

  async job(id: string, location: string | undefined, signal: AbortSignal): Promise<JobStatus | undefined> {
    const asking = this.#request<{ status?: JobStatus }>(`Asking after the job ${id}`, `/jobs/${id}`, signal, {
      qs: location ? { location } : {},
    });
    return asking.then(({ status = {} }) => status, unless(404));
  }

  /** Resolves once the job exists. An upload that is broken off makes none. */
  async load(
    id: string,
    name: TableName,
    location: string | undefined,
    settings: object,
    lines: AsyncIterable<Buffer>,
    signal: AbortSignal,
  ): Promise<void> {
    await this.#quiet(signal);
    const table = this.client.dataset(name.dataset, { location }).table(name.table, { location });
    const upload = table.createWriteStream({ ...settings, jobId: id, sourceFormat: 'NEWLINE_DELIMITED_JSON' });
    const source = Readable.from(lines, { objectMode: false });
    let timer: NodeJS.Timeout | undefined;
    const started = new Promise<void>((resolve, reject) => {
      const fail = (error: unknown): void => reject(this.#failure(`Uploading to ${fullNameOf(name)}`, error));
      timer = setTimeout(() => fail('it timed out'), this.timeout);
      upload.on('error', fail).on('job', (job: LibraryJob) => {
        // This ends the library's polling.
        job.removeAllListeners('complete');
        resolve();
      });
      source.on('error', reject).pipe(upload);
      source.on('data', () => timer?.refresh());
    });
    try {
      await unlessAborted(started, signal).catch(unless(409));
    } finally {
      clearTimeout(timer);
      source.destroy();
    }
  }

  async #quiet(signal: AbortSignal): Promise<void> {
    // In short steps, since a timer stands still while the machine sleeps.
    while (Date.now() < this.#quietUntil) await sleep(250, undefined, { signal });
  }

  #failure(what: string, cause: unknown): ApiFailure {
    const failure = new ApiFailure(what, cause);
    this.heed([failure.fault]);
    return failure;
  }

  async #request<T>(
    what: string,
    uri: string,
    signal: AbortSignal,
    more: { body?: string; qs?: object } = {},
  ): Promise<T> {
    await this.#quiet(signal);
    const request = {
      ...more,
      uri,
      method: more.body ? 'POST' : 'GET',
      headers: { 'Content-Type': 'application/json' },
    };
    let timer: NodeJS.Timeout;
    const answered = new Promise<T>((resolve, reject) => {
      // The library's own limit does not cover the wait for a token.
      timer = setTimeout(() => reject(new ApiFailure(what, 'it timed out')), this.timeout);
      this.client.request(request, (error, body) =>
        error || typeof body !== 'object'
          ? reject(this.#failure(what, error ?? 'the answer is not JSON'))
          : resolve(body),
      );
    });
    return unlessAborted(answered, signal).finally(() => clearTimeout(timer));
  }
}

export const fullNameOf = ({ dataset, table }: TableName): string => `${dataset}.${table}`;
const pathOf = ({ dataset, table }: TableName): string => `/datasets/${dataset}/tables/${encodeURIComponent(table)}`;

export function describeFaults(faults: readonly Fault[]): string {
  return faults
    .map(
      ({ reason = 'invalid', location, message }) =>
        `${reason}${location ? ` at "${location}"` : ''}: ${message ?? ''}`,
    )
    .join('; ');
}

export const refusalOf = (faults: readonly Fault[]): string => `BigQuery refused the row: ${describeFaults(faults)}`;
