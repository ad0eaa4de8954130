import { MillraceError } from '../../errors.js';
import type { Answer } from '../http/answer.js';
import type { HttpClient } from '../http/client.js';

/** An insert is one block, which is stored whole or not at all, and is stored by the time of its answer. */
const SETTINGS = {
  async_insert: '0',
  insert_distributed_sync: '1',
  insert_deduplicate: '1',
  max_insert_block_size: '1048576',
  input_format_parallel_parsing: '0',
  input_format_allow_errors_num: '0',
  input_format_allow_errors_ratio: '0',
  date_time_input_format: 'best_effort',
};
const TOKEN = 'insert_deduplication_token';

/** ClickHouse's codes for a value that cannot be parsed or converted, an unknown field, and a broken constraint. */
const ROW_CODES = [
  6, 25, 26, 27, 38, 41, 53, 69, 70, 72, 117, 128, 130, 131, 190, 321, 349, 376, 407, 467, 469, 675, 676, 691,
];
/** Its codes for want of memory, time or a connection, which may strike at any row. */
const PASSING_CODES = [3, 33, 159, 173, 209, 210, 241, 271, 394];

/** The requests that we make of ClickHouse, each tried once. */
export class Server {
  /** Those of our settings that it has. An old server refuses a request with any other. */
  #known: Set<string> | undefined;

  constructor(private readonly client: HttpClient) {}

  /** Whether it is recent enough to know a retry by its token. */
  async hasTokens(signal: AbortSignal): Promise<boolean> {
    return (await this.#knownSettings(signal)).has(TOKEN);
  }

  async select<Row>(query: string, signal: AbortSignal): Promise<Row[]> {
    const answer = await this.client.send({ query: { query: `${query} FORMAT JSONEachRow` } }, signal);
    if (!answer.isOk) throw answer.failure();
    try {
      return answer.text
        .split('\n')
        .filter(Boolean)
        .map((line) => JSON.parse(line));
    } catch {
      throw new MillraceError('BAD_ANSWER', `${answer.describe()} Check that the URL is that of its HTTP port.`);
    }
  }

  /** Gives a reason if it is sure that nothing was stored, and that some of the rows are why. */
  async insert(
    table: string,
    body: Buffer,
    token: string,
    skipsUnknown: boolean,
    signal: AbortSignal,
  ): Promise<string | undefined> {
    const known = await this.#knownSettings(signal);
    const settings = Object.entries({ ...SETTINGS, [TOKEN]: token }).filter(([name]) => known.has(name));
    const query = {
      query: `INSERT INTO \`${table.replace('.', '`.`')}\` FORMAT JSONEachRow`,
      wait_end_of_query: '1',
      input_format_skip_unknown_fields: skipsUnknown ? '1' : '0',
      ...Object.fromEntries(settings),
      // With no token, ClickHouse would take two batches of equal rows for one.
      ...(!known.has(TOKEN) && { insert_deduplicate: '0' }),
    };
    const answer = await this.client.send({ query, body }, signal);
    if (answer.isOk && answer.body.length === 0) return undefined;
    if (blamesRows(answer)) return answer.describe();
    throw answer.failure();
  }

  async #knownSettings(signal: AbortSignal): Promise<Set<string>> {
    if (this.#known) return this.#known;
    const names = [...Object.keys(SETTINGS), TOKEN].map((name) => `'${name}'`);
    const rows = await this.select<{ name: string }>(
      `SELECT name FROM system.settings WHERE name IN (${names})`,
      signal,
    );
    this.#known = new Set(rows.map(({ name }) => name));
    return this.#known;
  }
}

function blamesRows({ status, text }: Answer): boolean {
  const code = Number(/^Code: (\d+)/.exec(text)?.[1]);
  // The table may have the rows by the time that a view of it fails.
  if (/while pushing to view/i.test(text) || PASSING_CODES.includes(code)) return false;
  return (
    status === 413 || ROW_CODES.includes(code) || /\(at row \d+\)|Too many partitions for single INSERT/.test(text)
  );
}
