import type { Reading, StateQuery, StateReader } from '../engine/state/state-reader.js';
import { UsageError } from '../errors.js';

/** Where a runner offers its committed state to queries, for as long as it has any. */
export class LocalState {
  reader: StateReader | undefined;

  constructor(private readonly commits: boolean) {}

  readonly read = async (query: StateQuery): Promise<Reading> => {
    if (!this.commits)
      throw new UsageError('NO_STATE', 'A run on files commits no state to query. Run it on Kafka, or as a service.');
    return this.reader?.read(query) ?? { wanted: undefined, tasks: [] };
  };
}
