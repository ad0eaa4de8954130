import type { StateQuery } from '../../engine/state/state-reader.js';
import { encodeValue } from '../../engine/state/state-value.js';
import { MillraceError, UsageError } from '../../errors.js';
import { describe } from '../../event/describe.js';
import { stringifyJson } from '../../event/json.js';
import { didYouMean } from '../../options.js';
import type { Answer } from '../answer.js';
import type { Gatherer, Queried } from './gather.js';
import { QUERY_FAULTS } from './peer.js';
import { checkQuery, entryOf, type QueryOptions, readPage } from './state-store.js';

const asText = (text: string): string => text;
const asNumber = (text: string): string | number => (/^-?\d+$/.test(text) ? Number(text) : text);
const asFlag = (text: string): string | boolean =>
  /^(true|1|)$/.test(text) ? true : /^(false|0)$/.test(text) ? false : text;
/** A plus sign that was not escaped arrives as a space. */
const asTime = (text: string): string | number => asNumber(text.replace(/ (?=\d\d:?\d\d$)/, '+'));

const RANGE = { from: asText, to: asText, after: asText, limit: asNumber };
const PARAMETERS = new Map<string, (text: string) => unknown>(
  Object.entries({ key: asText, ...RANGE, since: asTime, until: asTime, stale: asFlag, task: asText }),
);

const json = (status: number, body: string): Answer => ({ status, type: 'application/json', body });
const failure = (status: number, code: string, message: string, more?: object): Answer =>
  json(status, JSON.stringify({ error: { code, message }, ...more }));

/** `GET /state/STEP`, for users. */
export function answerQuery({ pathname, searchParams }: URL, gatherer: Gatherer): Promise<Answer> {
  return orFailure(async () => {
    const query = queryOf(stepOf(pathname), searchParams);
    const page = await readPage(gatherer, query);
    const found = query.key === undefined ? page : entryOf(page);
    if (found) return json(200, stringifyJson(found));
    return failure(404, 'NO_VALUE', `Step "${query.step}" has no value for that key.`, { age: page.age });
  });
}

/** `GET /api/state`, by which members ask each other for what they hold themselves. */
export function answerPeer({ searchParams }: URL, source: Queried): Promise<Answer> {
  return orFailure(async () => {
    const { topology } = source;
    if (searchParams.get('id') !== topology.id) refuse(`this process runs "${topology.id}".`);
    const query = parsed(searchParams.get('query') ?? '');
    checkQuery(topology, query);
    return json(200, encodeValue(await source.read(query)));
  });
}

async function orFailure(answer: () => Promise<Answer>): Promise<Answer> {
  try {
    return await answer();
  } catch (error) {
    if (!(error instanceof MillraceError)) throw error;
    return failure(QUERY_FAULTS[error.code] ?? 503, error.code, error.message);
  }
}

function stepOf(path: string): string {
  try {
    return decodeURIComponent(path.slice('/state/'.length));
  } catch {
    return refuse("the step's name has a % that is no escape. Write it as %25.");
  }
}

function queryOf(step: string, parameters: URLSearchParams): StateQuery & QueryOptions {
  const known = [...PARAMETERS.keys()];
  const given = [...parameters].map(([name, text]) => {
    const read = PARAMETERS.get(name);
    if (!read)
      refuse(`there is no parameter ${describe(name)}.${didYouMean(name, known)} There are ${known.join(', ')}.`);
    if (parameters.getAll(name).length > 1) refuse(`"${name}" is given twice. Ask for one at a time.`);
    return [name, read(text)];
  });
  const ranging = Object.keys(RANGE).find((name) => parameters.has(name));
  if (parameters.has('key') && ranging) refuse(`"${ranging}" is for a range, and cannot go with "key".`);
  if (!parameters.has('key') && !ranging)
    refuse('the parameter "key" is missing. Add ?key=KEY, or ask for a range with "from", "to" or "limit".');
  return { step, ...Object.fromEntries(given) };
}

function parsed(text: string): StateQuery {
  try {
    return JSON.parse(text);
  } catch {
    return refuse('"query" is not JSON. Use /state/STEP?key=KEY.');
  }
}

function refuse(fault: string): never {
  throw new UsageError('BAD_OPTION', `Cannot query: ${fault}`);
}
