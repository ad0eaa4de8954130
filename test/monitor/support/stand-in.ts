import { get } from 'node:http';
import { text } from 'node:stream/consumers';
import { aggregate, detectExceptions, tally, topology } from 'millrace';
import { noCounts } from '../../../src/engine/counts.js';
import { type Observed, type Snapshot, type TaskFigures, TIMING_BOUNDS } from '../../../src/monitor/observed.js';
import type { HttpOptions } from '../../../src/monitor/options.js';
import { serve } from '../../../src/monitor/server.js';
import { tokenOf } from '../../../src/monitor/token.js';
import { memoryLogger } from '../../support/logger.js';

export const TOKEN = 'token-0123456789abcdef';

export const shop = topology('shop', (t) => {
  const counted = t
    .from('logs.raw')
    .pipe(detectExceptions())
    .pipe(aggregate({ all: tally() }, { by: 'service', window: { tumbling: '1m' } }));
  counted.to('counts');
  counted.late.to({ name: 'archive', write: async () => {} });
});

export const task = (figures: Partial<TaskFigures> = {}): TaskFigures => ({
  topic: 'logs.raw',
  partition: 0,
  lag: { records: 7, seconds: 0.5 },
  clock: 0,
  slack: 0.5,
  openKeys: { detectExceptions: 2 },
  cacheBytes: 100,
  restoring: undefined,
  heldBy: undefined,
  ...figures,
});

export const snapshot = (figures: Partial<Snapshot> = {}): Snapshot => ({
  mode: 'kafka',
  stuck: undefined,
  unready: undefined,
  outage: 0,
  paused: undefined,
  brokers: [{ id: 1, address: 'kafka:9092' }],
  departures: [],
  holdUps: [],
  failures: [],
  finished: false,
  counts: noCounts(),
  steps: {},
  tasks: [task()],
  commits: { count: 3, seconds: 20.1, buckets: TIMING_BOUNDS.map((bound) => (bound < 0.05 ? 0 : 2)) },
  standbys: [{ topic: 'logs.raw', partition: 1, lag: 12, isWarm: true }],
  failedCommits: 0,
  throttled: 0,
  rebalances: 1,
  diskBytes: 4096,
  deadLetters: [
    {
      at: 0,
      step: 'from',
      code: 'BAD_JSON',
      origin: 'logs.raw/0/1',
      message: 'private error',
      content: 'private text',
    },
  ],
  ...figures,
});

export const SAMPLE = { side: 'in', port: '', tag: 'app', time: 0, origin: 'logs.raw/0/2', record: '"private record"' };

/** The real server, over a run that a test makes up. */
export async function serveStandIn({ onTestFinished }, answers: Partial<Observed> = {}, options: HttpOptions = {}) {
  const observed = {
    topology: shop,
    snapshot: async () => snapshot(),
    sample: async () => [SAMPLE],
    members: async () => [],
    ...answers,
  };
  const logger = memoryLogger();
  const served = { observed, queries: undefined, token: await tokenOf(options) };
  const { url, close } = await serve(served, { http: 0, ...options }, logger);
  onTestFinished(close);
  return { url, close, logger, get: (path: string, headers = {}) => request(url + path, headers) };
}

/** Unlike fetch, it can set Host. */
export function request(url: string, headers = {}) {
  return new Promise((resolve, reject) => {
    get(url, { headers, agent: false }, (response) => {
      text(response).then((body) => resolve({ status: response.statusCode, headers: response.headers, body }), reject);
    }).on('error', reject);
  });
}
