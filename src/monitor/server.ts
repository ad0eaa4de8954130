import type { Logger } from '../log.js';
import type { Observed } from './observed.js';
import type { HttpOptions } from './options.js';

export interface Serving {
  readonly url: string;
  close(): Promise<void>;
}

export async function serve(_observed: Observed, options: HttpOptions, _log: Logger): Promise<Serving> {
  return { url: `http://${options.http}`, close: async () => {} };
}
