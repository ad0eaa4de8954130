// The program of one run under --watch. It is a process, so that it loads every module anew, and can be ended if it hangs.
import { createRequire } from 'node:module';
import { describeCounts, noCounts, settled } from '../engine/counts.js';
import { recordingTo } from '../operate/diff/recording.js';
import { withoutRegistrations } from '../operate/replay/replay.js';
import { findFiles } from '../runners/files/inputs.js';
import { planRun } from '../runners/files/plan.js';
import { createOutputFile } from '../runners/local/output-file.js';
import { warningsOf } from '../topology/warnings.js';
import { finish } from './exit.js';
import { startJob, topologyFrom } from './job.js';
import { loadTopology, topicsOfInputs } from './load-topology.js';
import type { WatchedRun } from './watch.js';

const { file, flags, recording }: WatchedRun = JSON.parse(process.argv[2] as string);
process.on('disconnect', () => process.exit());

await finish(async () => {
  const job = await startJob(flags, 'Stopped.', false);
  const loaded = await loadTopology(file, flags, topicsOfInputs(flags.input)).finally(() =>
    process.send?.(Object.keys(createRequire(import.meta.url).cache)),
  );
  const topology = withoutRegistrations(await topologyFrom(file, loaded, flags, job.log), job.log);
  for (const warning of warningsOf(topology)) job.log.warn({}, warning);
  const plan = await planRun(topology, await findFiles(flags.input), flags.inputFormat, flags.partitions);
  const [output, counts] = [await createOutputFile(recording, '--state-dir', []), noCounts()];
  const failure = await plan.runnerFor(recordingTo(output), job.settingsFor(counts)).run().finally(output.close);
  if (failure) throw failure;
  job.log.info({}, `Done: ${describeCounts(settled(counts))}.`);
});
