// npm run faults [-- --seeds 1-20 --rounds 1 --together 5 --slack 40s --only KIND,... --without SAFEGUARD --short]
// docs/faults.md has the method.
import { mkdtemp, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { parseArgs } from 'node:util';
import { parseDuration } from '../../src/event/duration.js';
import { missingTool } from '../broker/jars.js';
import { copyProduct, SAFEGUARDS, type Safeguard } from './build.js';
import { Cluster } from './cluster.js';
import { KINDS } from './plan.js';
import { describeAll, describeVerdict } from './report.js';
import { Trial, type Verdict } from './trial.js';

/** With this slack, the speed of the machine cannot matter. */
const SHORT = {
  seeds: '1',
  slack: '1h',
  only: 'kill-in-transaction,pause-between-transactions,cut-Produce,cut-EndTxn,kill-transaction-coordinator',
};

function refuse(reason: string): never {
  console.error(reason);
  process.exit(2);
}

const text = { type: 'string' } as const;
const { values } = parseArgs({
  options: {
    seeds: text,
    rounds: text,
    together: text,
    slack: text,
    only: text,
    without: text,
    short: { type: 'boolean' },
  },
});
const given = { seeds: '1-20', rounds: '1', together: '5', slack: '40s', ...(values.short && SHORT), ...values };
const [, first, last = first] = /^(\d+)(?:-(\d+))?$/.exec(given.seeds) ?? [];
const seeds = Array.from({ length: Number(last) - Number(first) + 1 }, (_, n) => Number(first) + n);
const [rounds, together] = [Number(given.rounds), Number(given.together)];
const slack = parseDuration(given.slack) ?? refuse('--slack takes a duration, such as 30s.');
const only = given.only?.split(',');
if (seeds.length === 0) refuse('--seeds takes a number, or a range such as 1-20.');
if (!Number.isInteger(rounds) || rounds < 1) refuse('--rounds takes how many times each seed draws its faults.');
if (!Number.isInteger(together) || together < 1) refuse('--together takes how many seeds run side by side.');
if (only?.some((kind) => !KINDS.includes(kind))) refuse(`--only takes some of ${KINDS.join(', ')}.`);
if (given.without !== undefined && !Object.hasOwn(SAFEGUARDS, given.without))
  refuse(`--without takes ${Object.keys(SAFEGUARDS).join(' or ')}.`);
const missing = process.platform === 'linux' ? missingTool() : 'Linux';
if (missing) refuse(`The fault suite needs ${missing}.`);

// An exit ends the members and the brokers, where a signal would leave them behind.
for (const signal of ['SIGINT', 'SIGTERM']) process.on(signal, () => process.exit(1));

const folder = await mkdtemp(join(tmpdir(), 'millrace-faults-'));
const command = await copyProduct(folder, given.without as Safeguard | undefined);
const settings = { command, folder, slack, only, rounds, idles: !values.short };
const cluster = await Cluster.start();
const verdicts: Verdict[] = [];
try {
  while (seeds.length > 0) {
    const trials = seeds.splice(0, together).map((seed) => new Trial(seed, cluster, settings));
    await Promise.all(trials.map((trial) => trial.begin()));
    await Promise.all(trials.map((trial) => trial.suffer()));
    for (const verdict of await Promise.all(trials.map((trial) => trial.judge()))) {
      console.log(describeVerdict(verdict));
      verdicts.push(verdict);
    }
    // A broker that is killed must recover every partition that it has.
    if (seeds.length > 0) await cluster.kafka.ask('deleteAllTopics', {});
  }
} finally {
  await cluster.destroy();
}

console.log(describeAll(verdicts));
const failed = verdicts.some(({ problems }) => problems.length > 0);
if (failed) console.log(`The members' logs and state are in ${folder}.`);
else await rm(folder, { recursive: true });
process.exit(failed ? 1 : 0);
