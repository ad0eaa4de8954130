import { type SinkConnector, type SourceConnector, type SourceRecord, type Topology, topology } from 'millrace';
import { parseJson, stringifyJson } from '../../../src/event/json.js';
import { MINUTES, STORIES, TOTALS_MIGRATION, timeAt } from './story.js';

export const ID = 'stored-app';

/** With this slack, idle time moves no clock, however slow the machine is. */
export const SETTINGS = { slack: '1h', untilEnd: true };

export type Line = SourceRecord & { readonly partition: number };

const line = (minute: number, record: object | string, partition = 0): Line => ({
  key: 'k',
  value: typeof record === 'string' ? record : stringifyJson(record),
  timestamp: timeAt(minute),
  partition,
});

/** The input of act 1, 2 or 3. */
export function inputOf(act: number): Line[] {
  const minute = MINUTES[act - 1];
  const own = STORIES.flatMap(({ step, acts, partition }) =>
    acts[act - 1].map((record) => line(minute, { step, ...record }, partition)),
  );
  const dayLater = act === 3 ? [0, 1].map((partition) => line(24 * 60, { step: 'none' }, partition)) : [];
  return [...own, line(minute, { step: 'sink', act }), ...dayLater];
}

/** Each makes a dead letter in the old version. */
export const BAD_INPUT = [line(1, { step: 'price', price: 1 }), line(1, { step: 'tax', tax: 2 }), line(1, 'not JSON')];
export const MENDED_OUTPUT = {
  price: [[1, { price: 1 }]],
  tax: [[1, { tax: 2 }]],
  text: [[1, { message: 'not JSON' }]],
};

const ticksTo = (last: number) => Array.from({ length: last }, (_, n) => line(0, { tick: n + 1 }));

/** What all three acts put out, by story. */
export const OUTPUT = {
  ...Object.fromEntries(STORIES.map(({ step, output }) => [step, inOrder(output)])),
  ticks: ticksTo(4).map(({ value }) => [0, JSON.parse(value as string)]),
};

/** Lines of output in the form of `OUTPUT`. */
export function byStory(lines: readonly string[]): object {
  const stories: Record<string, unknown[]> = {};
  for (const [step, ...rest] of lines.map((text) => parseJson(text).out))
    stories[step] = [...(stories[step] ?? []), rest];
  return Object.fromEntries(Object.entries(stories).map(([step, output]) => [step, inOrder(output)]));
}

/** Partitions have no order among them. */
function inOrder(output: readonly unknown[]): unknown[] {
  return output.toSorted((a, b) => (stringifyJson(a) < stringifyJson(b) ? -1 : 1));
}

/** Brings in those of the records that its position has not passed. */
export function script(name: string, records: readonly SourceRecord[]): SourceConnector {
  return {
    name,
    async run({ positions, commit }) {
      const next = Number((await positions()).get('next') ?? 0);
      if (next < records.length) await commit(records.slice(next), { next: String(records.length) });
    },
  };
}

/** A sink that notes each batch. If it is down, it commits a memo and fails. */
export function archive(isDown = false) {
  const batches: { id: string; memo: string | undefined; events: { id: string; record: unknown }[] }[] = [];
  const sink: SinkConnector = {
    name: 'archive',
    async write(batch) {
      const events = [];
      for await (const some of batch.events()) events.push(...some.map(({ id, record }) => ({ id, record })));
      if (events.length === 0) return;
      if (isDown && !batch.memo) await batch.remember('begun');
      batches.push({ id: batch.id, memo: isDown ? 'begun' : batch.memo, events });
      if (isDown) throw new Error('it is down');
    },
  };
  return { sink, batches };
}

interface Version {
  readonly id?: string;
  readonly input: string | SourceConnector;
  /** How many records a second source has for it. */
  readonly ticks: number;
  readonly sink: SinkConnector;
  readonly isOld?: boolean;
}

/** All the stories in one topology. */
export function application({ id = ID, input, ticks, sink, isOld = false }: Version): Topology {
  return topology(id, (t) => {
    if (!isOld) {
      t.rename('combine', 'orders');
      t.migrate('totals', TOTALS_MIGRATION);
      t.drop('gone');
    }
    const all = t.from(input, { name: 'input', format: isOld ? 'json' : 'auto' }).withTag('story');
    const only = (wanted: string | undefined) => all.flatMap(({ step, ...rest }) => (step === wanted ? [rest] : []));
    // An event that has lost its tag on the way shows as a story of its own.
    const write = (step: string, stream) =>
      stream
        .map((record, { tag, time }) => ({
          out: [tag === 'story' ? step : tag, Math.floor((time - timeAt(0)) / 60_000), record],
        }))
        .to(`${id}-output`);

    for (const { step, build } of STORIES) write(step, build(only(step), isOld));
    for (const name of ['price', 'tax']) write(name, only(name).map(isOld ? fail : (record) => record, { name }));
    write('text', only(undefined));
    write('ticks', t.from(script('ticks', ticksTo(ticks))).withTag('story'));
    only('sink').to(sink);
  });
}

function fail(): never {
  throw new Error('not mended yet');
}
