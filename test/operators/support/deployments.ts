import { topology } from 'millrace';
import { noCounts } from '../../../src/engine/counts.js';
import { TaskSet } from '../../../src/engine/task-set.js';
import { MemoryStore } from '../../../src/testing/memory-store.js';
import { sourcesOf } from '../../../src/topology/graph.js';

/** One task, whose operator can be replaced while its state stays. Each record has its Kafka timestamp in `time`. */
export function deployments(rows = []) {
  const store = new MemoryStore();
  store.write(rows);
  const output = [];
  const ports = {
    output: {
      write: (_topic, _event, value) => output.push(JSON.parse(`${Buffer.from(value)}`)),
      deadLetter: (letter) => output.push(letter),
    },
    commit: { storeOf: () => store, write: async ([cut]) => store.write(cut.rows) },
  };
  const settings = { cacheBytes: Infinity, counts: noCounts(), checkpoint: async () => {}, wallClock: () => Infinity };

  async function run(operator, records, { ends = false } = {}): Promise<void> {
    const defined = topology('t', (t) => t.from('in').pipe(operator).to('out'));
    const set = new TaskSet(defined, ports, settings);
    const task = await set.open({ entries: sourcesOf(defined), input: { topic: 'in', partition: 0 }, partitions: 1 });
    await task.process(
      records.map((record, n) => ({
        offset: task.offset + n,
        timestamp: record.time,
        key: 'k',
        headers: {},
        value: JSON.stringify(record),
      })),
    );
    if (ends) await task.end();
    await set.commit();
  }

  const left = async () => (await store.scan('', '\x7f', Infinity)).filter(([key]) => key !== 'task');
  return { run, output, store, left };
}
