import { randomUUID } from 'node:crypto';
import { oncePer, shared } from '../async/sharing.js';
import { messageOf, UsageError } from '../errors.js';
import { parseJson } from '../event/json.js';
import { didYouMean } from '../options.js';
import { type Answer, plain } from './answer.js';
import { type Asset, readAssets } from './assets.js';
import { Explanations } from './explanations.js';
import { firstRecords } from './first-records.js';
import { METRICS_TYPE, metricsOf } from './metrics.js';
import type { Observed, Sample, Snapshot } from './observed.js';
import { outlineOf } from './outline.js';
import type { Explain, RecordAccess, Round, Status } from './protocol.js';
import type { Gatherer } from './queries/gather.js';
import { answerPeer, answerQuery } from './queries/state-routes.js';
import { recordFilter } from './record-filter.js';
import { seriesText } from './series-text.js';
import { MAX_TAPS, Taps } from './taps.js';

export interface Served {
  readonly observed: Observed;
  readonly queries: Gatherer;
  readonly explain?: Explain;
}

export type Router = (url: URL, records: RecordAccess) => Promise<Answer>;

/** All that is served, beside the page and its files. */
export const ROUTES = [
  '/healthz',
  '/readyz',
  '/metrics',
  '/api/outline',
  '/api/status',
  '/api/members',
  '/api/sample',
  '/api/explain',
  '/api/state',
  '/state/STEP',
] as const;

const SNAPSHOT_LIFE = 200;
const MEMBERS_LIFE = 3000;

const json = (value: unknown): Answer => ({ status: 200, type: 'application/json', body: JSON.stringify(value) });
const verdict = (fault: string | undefined): Answer => (fault === undefined ? plain(200, 'ok') : plain(503, fault));

const REFUSALS = {
  'needs-token': plain(401, 'The token is missing or wrong. Give the one that the process has in --http-token.'),
  off: plain(403, 'Off loopback, records are shown only with a token. Start the process with --http-token-file.'),
};

/** Nothing runs, or is read, until a request asks for it, except that a run on files has its first records kept. */
export async function routerOf({ observed, queries, explain }: Served, closed: AbortSignal): Promise<Router> {
  const { topology } = observed;
  const run = randomUUID();
  const taps = new Taps(observed);
  const explanations = new Explanations(explain, closed);
  const snapshot = shared(
    async () => ({ ...(await observed.snapshot()), at: performance.now(), now: Date.now() }),
    SNAPSHOT_LIFE,
  );
  const members = shared(() => observed.members().then(json, unanswered), MEMBERS_LIFE);
  const outline = shared(async () => json(outlineOf(topology)), Infinity);
  const assets = shared(async () => readAssets(), Infinity);
  const metrics = oncePer(
    async (taken: Snapshot) =>
      (await metricsOf(topology, taken)) + seriesText(topology, (await observed.series?.()) ?? []),
  );
  const isOver = async (): Promise<boolean> => closed.aborted || (await snapshot()).finished;
  const kept = (await observed.snapshot()).mode === 'files' ? topology.steps : [];
  const firsts = new Map(kept.map((step) => [step.name, firstRecords(observed, step, isOver).catch(() => [])]));

  async function status(records: RecordAccess): Promise<Answer> {
    const taken = await snapshot();
    const hidden = records !== 'shown' && {
      deadLetters: taken.deadLetters.map(({ at, step, code, origin }) => ({ at, step, code, origin })),
      holdUps: taken.holdUps.map(({ step, since }) => ({ step, since })),
    };
    return json({ ...taken, ...hidden, run, records, explains: explain !== undefined } satisfies Status);
  }

  async function sample({ searchParams }: URL): Promise<Answer> {
    const [step, where] = [searchParams.get('step') ?? '', searchParams.getAll('where')];
    const names = topology.steps.map(({ name }) => name);
    if (!names.includes(step))
      return plain(404, `"${topology.id}" has no such step.${didYouMean(step, names)} It has ${names.join(', ')}.`);
    const matches = recordFilter(where);
    if ((await snapshot()).finished) {
      const samples = ((await firsts.get(step)) ?? []).filter((each) => isMet(each, matches));
      return json({ samples, finished: true } satisfies Round);
    }
    const round = taps.round(step, where, Number(searchParams.get('after') ?? Infinity));
    if (!round) return plain(429, `${MAX_TAPS} other taps are under way, which is the limit. Stop one of those.`);
    return json({ ...(await round), finished: false } satisfies Round);
  }

  const routes: Record<(typeof ROUTES)[number], Router> = {
    '/healthz': async () => verdict((await snapshot()).stuck),
    '/readyz': async () => verdict((await snapshot()).unready),
    '/metrics': async () => ({ status: 200, type: METRICS_TYPE, body: await metrics(await snapshot()) }),
    '/api/outline': () => outline(),
    '/api/status': (_url, records) => status(records),
    '/api/members': () => members(),
    '/api/sample': showingRecords((url) => sample(url).catch(refused)),
    '/api/explain': showingRecords(({ searchParams }) => explanations.answer(searchParams.get('origin') ?? '')),
    '/api/state': showingRecords((url) => answerPeer(url, queries.source)),
    '/state/STEP': showingRecords((url) => answerQuery(url, queries)),
  };
  return async (url, records) => {
    const path = url.pathname.startsWith('/state/') ? '/state/STEP' : ROUTES.find((each) => each === url.pathname);
    return path ? routes[path](url, records) : found((await assets()).get(url.pathname));
  };
}

function showingRecords(answer: (url: URL) => Promise<Answer>): Router {
  return async (url, records) => (records === 'shown' ? answer(url) : REFUSALS[records]);
}

/** A record that was cut short cannot be read, and so meets no condition. */
function isMet({ record }: Sample, matches: (record: unknown) => boolean): boolean {
  return matches(record.endsWith('…') ? undefined : parseJson(record));
}

function refused(error: unknown): Answer {
  if (error instanceof UsageError) return plain(400, error.message);
  throw error;
}

function found(asset: Asset | undefined): Answer {
  return asset
    ? { status: 200, ...asset }
    : plain(404, 'Not found. There are /, /healthz, /readyz, /metrics and /state/STEP.');
}

function unanswered(error: unknown): Answer {
  return plain(502, `Kafka did not list the members: ${messageOf(error)}`);
}
