import { parseJson } from '../../event/json.js';
import { isFields } from '../../event/record.js';
import { call } from '../code/code.js';
import { connected } from '../flow.js';
import type { Plugin } from '../plugin.js';
import { BadValue } from '../problems.js';
import { Tags } from '../routing/tags.js';

/** It was once called `dummy`, as was its parameter. */
export const sample: Plugin = (settings, { stateName, reemit }) => {
  settings.require('tag');
  settings.accept(/^(?:suspend|reuse_record|<storage>)$/);
  const tag = settings.live('tag');
  const rate = (settings.count('rate') ?? 1) * (settings.count('size') ?? 1);
  const connector = call('sampleSource', {
    records: settings.read('sample', recordsIn) ?? settings.read('dummy', recordsIn) ?? [{ message: 'sample' }],
    tag,
    rate: rate === 1 ? undefined : rate,
    counterField: settings.text('auto_increment_key'),
  });
  return { links: [connected('from', connector, stateName())], end: reemit(() => Tags.exactly(tag)) };
};

function recordsIn(text: string): unknown[] {
  try {
    const records = [parseJson(text)].flat();
    if (records.length > 0 && records.every(isFields)) return records;
  } catch {
    // It is refused below.
  }
  throw new BadValue('write a JSON object, or a list of them.');
}
