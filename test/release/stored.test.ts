import { appendFileSync, cpSync, readdirSync, readFileSync, statSync } from 'node:fs';
import { hostname } from 'node:os';
import { join } from 'node:path';
import { topology } from 'millrace';
import { files } from 'millrace/files';
import { forward } from 'millrace/forward';
import { sweep } from 'millrace/sweep';
import { syslogServer } from 'millrace/syslog';
import { tail } from 'millrace/tail';
import { testTopology } from 'millrace/testing';
import { describe, expect, test } from 'vitest';
import { assignTasks, eligible } from '../../src/runners/cluster/assignment/assign.js';
import { decodeAssignment, decodeMetadata } from '../../src/runners/cluster/assignment/protocol.js';
import { decodeShape, fingerprintOf } from '../../src/topology/shape.js';
import { planUpgrade } from '../../src/topology/upgrade-plan.js';
import { serve } from '../connectors/support/service.js';
import { folderWith, jsonLines } from '../support/process.js';
import { application, archive, byStory, ID, inputOf, OUTPUT, SETTINGS, script } from './stored/application.js';
import { loadBatch } from './stored/bigquery-load.js';
import { sinkBatch, sourceContext } from './stored/connector-contexts.js';
import { linesIn, releases, renamed } from './stored/fixtures.js';
import orders from './stored/orders.js';
import { timeAt } from './stored/story.js';

// What needs a broker is in test/release/stored.broker.test.ts.

describe.for(releases())('from what $release stored', ({ path, text, json }) => {
  /** Lays out a connector's files, and gives what it had stored about them. */
  function scene(context, name: string) {
    const folder = folderWith(context, json(name).files);
    const inodes = readdirSync(folder).map((file) => [`<inode of ${file}>`, `${statSync(join(folder, file)).ino}`]);
    const names = { '<folder>': folder, '<host>': hostname(), ...Object.fromEntries(inodes) };
    return { folder, stored: JSON.parse(renamed(text(name), names)).stored };
  }

  test('a service goes on with its state, positions, queue and unprinted output', async (context) => {
    const stateDir = folderWith(context);
    cpSync(path('service'), join(stateDir, `${ID}.local`), { recursive: true });
    const { sink, batches } = archive();
    const defined = application({ input: script('input', [1, 2, 3].flatMap(inputOf)), ticks: 4, sink });
    const service = serve(context, defined, { ...SETTINGS, stateDir, outputFormat: 'records' });
    await service.done;

    expect(byStory(linesIn(text('service-output.jsonl') + service.text()))).toEqual(OUTPUT);
    expect(batches).toMatchObject([json('service-batch.json'), { memo: undefined, events: [{ record: { act: 3 } }] }]);
    expect(service.letters()).toEqual([]);
    expect(service.logged(/is deployed/)).toEqual([]);
  });

  test('tail reads only what is new', async (context) => {
    const { folder, stored } = scene(context, 'tail.json');
    appendFileSync(join(folder, 'app.log'), 'ished\nnew\n');
    const source = sourceContext(stored);
    await tail({ paths: join(folder, 'app.log') }).run(source.context);
    expect(source.values()).toEqual(['unfinished', 'new']);
  });

  test('sweep takes up an abandoned claim at its position', async (context) => {
    const { folder, stored } = scene(context, 'sweep.json');
    appendFileSync(join(folder, readdirSync(folder)[0]), 'the rest\n');
    const source = sourceContext(stored);
    await sweep({ paths: join(folder, '*.log'), remove: true }).run(source.context);
    expect(source.values()).toEqual(['the rest']);
    expect(readdirSync(folder)).toEqual([]);
  });

  test('the sink of files takes back what its unfinished batch wrote', async (context) => {
    const { folder, stored } = scene(context, 'files.json');
    await files({ path: join(folder, 'out.jsonl') }).write(sinkBatch([{ n: 2 }], stored.memo));
    expect(readFileSync(join(folder, 'out.jsonl'), 'utf8')).toBe('{"n":1}\n{"n":2}\n');
  });

  test("BigQuery's sink finds the job of its unfinished batch, and loads nothing again", async (context) => {
    const { jobs, memo } = json('bigquery.json');
    expect(await loadBatch(context, jobs, memo)).toEqual({ started: [], memo, asked: ['jobs'] });
  });

  test.for([
    { source: forward(), tag: 'shop.cart', record: { message: 'hello' } },
    { source: syslogServer(), tag: 'syslog.daemon.info', record: { host: 'gate', ident: 'ntpd', message: 'in sync' } },
  ])('what $source.name had received becomes its event', async ({ source, tag, record }) => {
    const { key, base64 } = json('ports.json')[source.name];
    const driver = testTopology(topology('ports', (t) => t.from(source).to('out')));
    await driver.send(Buffer.from(base64, 'base64'), { key });
    expect(driver.events()).toMatchObject([{ tag, record, key: '127.0.0.1', time: timeAt(0) }]);
  });

  test('a saved range gives its output, and none of its warm-up', async () => {
    const driver = testTopology(orders);
    await driver.replay(path('range.jsonl'));
    const output = 'stored-orders-output';
    expect(driver.records(output)).toEqual([1, 2, 3, 4].map((id) => ({ id, placed: true, paid: 10 * id })));
    const { tag, time, headers } = driver.events(output).at(-1);
    expect([tag, time, headers.hop[0], [...headers.hop[1]]]).toEqual(['shop', timeAt(40), 'a', [255]]);
  });

  test("its member and one of today's work side by side, and it keeps the tasks that it has state for", () => {
    const topic = `${ID}-input`;
    const deployed = jsonLines(text('member-topics.jsonl')).findLast((line) => line.topic === `${ID}.topology`);
    const { shape } = planUpgrade(
      decodeShape(deployed.value),
      application({ input: topic, ticks: 0, sink: archive().sink }),
    );
    const runs = { fingerprint: fingerprintOf(shape.parts), revision: shape.revision };
    const { subscription, assignment } = json('group.json');
    const members = new Map([
      ['new', { runs, topics: [[topic, 4]], running: [], stored: [] }],
      ['old', decodeMetadata(Buffer.from(subscription, 'base64'))],
    ]);

    const tasks = [...assignTasks(eligible(members))].map(([id, own]) => [
      id,
      own.map((task) => task.partition).sort(),
    ]);
    expect(Object.fromEntries(tasks)).toEqual({ new: [1, 2], old: [0, 3] });
    expect(decodeAssignment(Buffer.from(assignment, 'base64'))).toMatchObject({
      tasks: [{ topic, partition: 3 }],
      topics: [[topic, 4]],
      fingerprint: runs.fingerprint,
      isUnanimous: true,
    });
  });
});
