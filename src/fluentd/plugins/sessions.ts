import { call } from '../code/code.js';
import { callback, constant, type Expression, field, plain, TAG, template } from '../code/expression.js';
import { fallible, link, NEXT, stateful } from '../flow.js';
import type { Plugin } from '../plugin.js';
import { BadValue } from '../problems.js';
import { Tags } from '../routing/tags.js';
import { duration } from '../sections/time.js';
import type { Settings } from '../settings.js';
import { both, condition, equals, not } from './condition.js';

// The plugins that bring a session's events together.

/** By block: its option. `combine` tries them in this order. */
const ROLES = { catch: 'start', dump: 'finish', release: 'release', prolong: 'prolong' } as const;
const BLOCKS = Object.keys(ROLES) as (keyof typeof ROLES)[];

export const queryCombiner: Plugin = (settings, { stateName, reemit }) => {
  if (settings.accept(/^(?:host|port|db_index|db_number|redis_\w+|remove_interval)$/))
    settings.note('Redis settings are no longer needed: sessions are kept in RocksDB, behind a changelog topic.');
  const format = settings.read('time_format', timeFormat) ?? 'float';
  const blocks = BLOCKS.flatMap((name) => {
    const block = settings.child(name);
    if (!block && (name === 'catch' || name === 'dump'))
      settings.refuse(`it needs a <${name}> section with a condition. Add one.`);
    block?.require('condition');
    return block ? [{ name, block, test: block.read('condition', condition), edge: edgeOf(block, format) }] : [];
  });
  const placeOf = ({ block }: (typeof blocks)[number]): number => settings.section.sections.indexOf(block.section);
  // In Fluentd the first block in the file wins, so a role must yield to those that combine would try after it.
  const tests = blocks.map((own, n) => {
    const ahead = blocks.slice(n + 1).filter((other) => placeOf(other) < placeOf(own));
    const yielding = ahead.sort((a, b) => placeOf(b) - placeOf(a)).map(({ test }) => not(test ?? constant(false)));
    return [
      ROLES[own.name],
      callback(yielding.reduce((test, first): Expression => both(first, test), own.test ?? constant(false))),
    ];
  });
  const ids = settings.list('query_identify', plain) ?? ['session-id'];
  const options = {
    by: ids.length === 1 ? ids[0] : ids,
    ...Object.fromEntries(tests),
    atStart: blocks.find(({ name }) => name === 'catch')?.edge,
    atFinish: blocks.find(({ name }) => name === 'dump')?.edge,
    ttl: duration(settings.time('query_ttl')),
    stayOpen: settings.flag('continuous_dump') || undefined,
    maxSessions: settings.count('buffer_size') || undefined,
  };
  const tag = settings.live('tag') || 'query_combiner';
  const step = fallible(stateful(stateName(ids), true, (name) => call('combine', { name, ...options })));
  return { links: [step, link('withTag', tag)], end: reemit(() => Tags.exactly(tag)) };
};

function timeFormat(text: string): string {
  if (text === '$time') return 'float';
  if (text === 'Time.at($time).iso8601') return '%FT%T%:z';
  throw new BadValue('no Ruby runs here. Write $time, or Time.at($time).iso8601.');
}

function edgeOf(block: Settings, format: string): object | undefined {
  for (const name of ['replace', 'time'].filter(
    (each) => /^(?:release|prolong)$/.test(block.section.name) && block.has(each),
  ))
    block.refuse(`it cannot be in <${block.section.name}>. Move it to <catch> or <dump>.`, name);
  const renames = block.list('replace', (item) => {
    const names = item.split('=>').map((name) => name.trim());
    if (names.length !== 2 || names.includes(''))
      throw new BadValue('write old => new, with commas between the pairs.');
    return names.map(plain);
  });
  const time = block.name('time');
  return renames || time
    ? { rename: renames && Object.fromEntries(renames), time: time && { field: time, format } }
    : undefined;
}

export const eventCollector: Plugin = (settings, { stateName, reemit }) => {
  settings.require('event_key', 'end_tag_key', 'end_tag_value');
  const join = settings.list('merge_fields', plain);
  const options = {
    by: settings.name('event_key'),
    until: callback(
      equals(field(settings.name('end_tag_key') ?? 'end'), constant(settings.live('end_tag_value') ?? '')),
    ),
    join: join?.length ? join : undefined,
    separator: settings.text('merge_field_delimeter'),
    timeout: duration(settings.time('event_timeout')),
  };
  const timedOut = {
    links: [link('withTag', callback(template([TAG, '.event_timeout'])))],
    end: { ...reemit((tags) => tags.append('.event_timeout')), skipsSelf: true },
  };
  const step = stateful(stateName(options.by), true, (name) => call('collect', { name, ...options }));
  return { links: [{ ...step, port: 'completed', sides: { timedOut } }], end: NEXT };
};
