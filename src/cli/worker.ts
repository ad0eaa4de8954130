// The program of a worker. Its supervisor starts it, and tells it what to run.
import { join } from 'node:path';
import { noCounts } from '../engine/counts.js';
import { codeOf, MillraceError, messageOf, UsageError } from '../errors.js';
import type { Logger } from '../log.js';
import type { RunStats } from '../monitor/run-stats.js';
import type { Ending, Job, Order, Question, Report } from '../runners/cluster/workers/protocol.js';
import type { LocalState } from '../runners/local-state.js';
import { start } from '../runners/run.js';
import { DEFAULTS } from '../runners/run-options.js';
import { loadRun } from './load-run.js';
import { onSignals } from './signals.js';

let stats: RunStats | undefined;
let local: LocalState | undefined;
let stop = (): unknown => end({ kind: 'done', counts: noCounts() });
// A terminal sends its signal to every process, and a service manager may.
const onMayBlock = onSignals(() => stop(), 'on');

function tell(report: Report): Promise<unknown> {
  return new Promise((resolve) => process.send?.(report, resolve));
}

async function end(ending: Ending): Promise<never> {
  await tell(ending);
  process.exit();
}

async function work({ file, plugin, options: given, number, isWatched }: Job): Promise<void> {
  const at = (level: keyof Logger) => (fields: object, message: string) =>
    void tell({ kind: 'log', level, fields, message });
  const logger = { debug: at('debug'), info: at('info'), warn: at('warn'), error: at('error') };
  const { topology, options } = await loadRun(file, plugin, given, number === 1 ? logger : undefined);
  const { stateDir = DEFAULTS.stateDir } = options;
  // The first has the folder that a run with no workers has.
  const own = number === 1 ? stateDir : join(stateDir, `${topology.id}.worker-${number}`);
  const running = start(
    topology,
    { ...options, logger, stateDir: own },
    { asWorker: { isWatched, print: (bytes) => tell({ kind: 'print', bytes }) }, onMayBlock },
  );
  ({ stats, local } = running);
  stop = () => running.stop().catch(() => {});
  await running.done;
  await end({ kind: 'done', counts: running.stats.counts });
}

async function answerTo(question: Question): Promise<unknown> {
  if (question.about === 'state') {
    const refusal = (error: unknown): object => ({ code: codeOf(error) ?? 'QUERY_FAILED', message: messageOf(error) });
    return local?.read(question.query).catch(refusal);
  }
  if (question.about === 'sample')
    return stats?.sample(question.step, question.max, question.milliseconds, question.where);
  if (question.about === 'members') return stats?.members().catch(() => undefined);
  if (question.about === 'series') return stats?.series();
  // Unsettled, since what one worker holds another may emit.
  return stats && { ...(await stats.snapshot()), counts: stats.counts };
}

process.on('message', async (order: Order) => {
  if (order.kind === 'stop') stop();
  else if (order.kind === 'ask') await tell({ kind: 'answer', id: order.id, value: await answerTo(order.question) });
  else {
    await work(order.job).catch((error: unknown) => {
      // Anything else is a crash, after which the supervisor starts another worker.
      if (!(error instanceof MillraceError)) throw error;
      return end({ kind: 'failed', code: error.code, message: error.message, isUsage: error instanceof UsageError });
    });
  }
});
// The supervisor has been killed. Its successor needs this worker's folder, and what is not committed is done again.
process.on('disconnect', () => process.kill(process.pid, 'SIGKILL'));
