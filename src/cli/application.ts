import { type Command, Option } from 'commander';
import { isAbortOf, sharedController } from '../async/abort.js';
import { MillraceError, UsageError } from '../errors.js';
import { accessOf } from '../kafka/access.js';
import { createLogger } from '../log.js';
import type { Application } from '../operate/application.js';
import { check } from '../options.js';
import type { Topology } from '../topology/graph.js';
import { anId } from '../topology/topology.js';
import { clusterOptions, requireCluster } from './cluster-flags.js';
import { addOptions, fromEnvironment } from './flags.js';
import { type Loaded, type LoadFlags, loadOptions, loadTopology } from './load-topology.js';
import { onSignals } from './signals.js';

// What the commands that work on a deployed application have in common.

export type ApplicationFlags = LoadFlags & { readonly json?: boolean };

export const FILE_OR_ID = ['[file]', 'the topology or configuration; --id can stand in for it'] as const;

export function jsonOption(): Option {
  return new Option('--json', 'print JSON');
}

export function addApplicationOptions(command: Command): Command {
  return addOptions(command, { 'The application:': [...loadOptions(), ...clusterOptions()] });
}

/** Connects, and does some work that a signal cuts short in good order. */
export async function withApplication(
  file: string | Loaded | undefined,
  given: LoadFlags,
  work: (app: Application, topology: Topology | undefined) => Promise<void>,
): Promise<void> {
  const flags: LoadFlags = { ...fromEnvironment([...loadOptions(), ...clusterOptions()]), ...given };
  if (flags.id !== undefined) check('Cannot connect', '--id', flags.id, anId);
  const loaded = typeof file === 'string' ? await loadTopology(file, flags) : file;
  const id = flags.id ?? loaded?.topology.id;
  if (id === undefined) throw new UsageError('BAD_OPTION', "Name the application: give its topology's file, or --id.");
  const access = await accessOf(requireCluster(flags, loaded));
  const stopping = sharedController();
  onSignals(() => stopping.abort(), 'once');
  const [log, { signal }] = [createLogger(), stopping];
  const [{ connect }, { KafkaError }] = await Promise.all([
    import('../kafka/connect.js'),
    import('../kafka/wire/errors.js'),
  ]);
  try {
    const cluster = await connect(access, id, log, signal);
    await work({ id, cluster, log, signal }, loaded && { ...loaded.topology, id }).finally(() => cluster.close());
  } catch (error) {
    if (error instanceof KafkaError) throw new MillraceError(error.code, `${error.message}. Run the command again.`);
    if (!isAbortOf(signal, error)) throw error;
    throw new MillraceError('STOPPED', 'Stopped before the end. Run the command again.');
  }
}
