import * as millrace from 'millrace';
import { deployments } from '../../../operators/support/deployments.js';
import { EVENTS, RECORDED, stories } from '../hot-keys.js';
import type { Recording } from './recording.js';

export async function recordHotKeys(recording: Recording): Promise<void> {
  const recorded = {};
  for (const [name, operator] of Object.entries(stories(millrace))) {
    const { run, output, store } = deployments();
    await run(operator, EVENTS.slice(0, RECORDED));
    recorded[name] = { emitted: output.length, rows: await store.scan('', '\x7f', Infinity) };
  }
  recording.write('hot-keys.json', recorded);
}
