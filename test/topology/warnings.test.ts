import { PassThrough } from 'node:stream';
import {
  aggregate,
  concat,
  count,
  detectExceptions,
  grep,
  joinTable,
  joinTables,
  keepFields,
  reduce,
  removeFields,
  repartition,
  run,
  setFields,
  sum,
  topology,
} from 'millrace';
import { describe, expect, test } from 'vitest';
import { warningsOf } from '../../src/topology/warnings.js';
import { memoryLogger } from '../support/logger.js';
import { folderWith } from '../support/process.js';
import { through } from '../support/through.js';

const chain = (source, operators) =>
  topology('app', (t) => void operators.reduce((stream, operator) => operator(stream, t), t[source]('in')));
const cri = concat({ cri: true });
const traces = (stream) => detectExceptions({ stream });
const minutes = (window) => count({ name: Object.keys(window).join('-'), window });

test.for([
  ['cri', [cri, traces('stream')], /^Step "detectExceptions": .*"stream", which step "concat" removes.*keepMarkers/],
  ['cri, in a list and as a path', [cri, traces(['pod', '$.stream'])], /"\$\.stream", which/],
  ['cri, further up', [cri, (s) => s.filter(Boolean).branch({ a: Boolean }).a, traces('stream')], /keepMarkers/],
  ['cri, before a concat', [cri, concat({ name: 'b', lines: 2, stream: 'stream' })], /^Step "b": .*keepMarkers/],
  ['docker', [concat({ docker: 'fluentd' }), traces('partial_id')], /keepMarkers/],
  ['removeFields', [removeFields(['k8s']), traces('$.k8s.pod')], /"removeFields" removes.*later/],
  ['keepFields', [keepFields(['log', '$.k8s.node']), traces('$.k8s.pod')], /"keepFields" removes/],
])('a stream field is known to be gone after %s', ([, operators, warning]) => {
  expect(warningsOf(chain('from', operators))).toEqual([expect.stringMatching(warning)]);
});

test.for([
  ['count', [count()]],
  ['aggregate', [aggregate(sum('n'), { window: { tumbling: '1m' } })]],
  ['reduce', [reduce((a) => a)]],
  ['filter', [(s) => s.filter(Boolean)]],
  ['grep', [grep({ all: { a: /b/ } })]],
  ['count', [(s) => s.withKey('id'), repartition('id'), count()]],
  ['count', [(s, t) => s.pipe(joinTables(t.table('more'))), count()]],
])('%s on a table is warned of: %#', ([name, operators]) => {
  expect(warningsOf(chain('table', operators))).toEqual([
    expect.stringMatching(`^Step "${name}": it reads the changes of the table .*flatMap`),
  ]);
});

test('a sliding window over the results of another is told its grace', () => {
  expect(warningsOf(chain('from', [minutes({ tumbling: '1m', grace: '5s' }), minutes({ sliding: '1h' })]))).toEqual([
    expect.stringMatching(/^Step "sliding": .*a grace of 65000 ms/),
  ]);
});

test.for([
  ['markers that are kept', 'from', [concat({ cri: true, keepMarkers: true }), traces('stream')]],
  ['another field', 'from', [cri, traces('pod')]],
  ["a concat's own marker", 'from', [concat({ cri: true, stream: 'stream' })]],
  ['entries that timed out, which keep their markers', 'from', [(s) => s.pipe(cri).timedOut, traces('stream')]],
  ['a field that is set again', 'from', [cri, setFields({ stream: 'out' }), traces('stream')]],
  ['a field within one that is kept', 'from', [keepFields(['log', 'k8s']), traces('$.k8s.pod')]],
  ['a filter and a count on a stream', 'from', [(s) => s.filter(Boolean), count(), (s) => s.filter(Boolean)]],
  ['a stream that is joined to a table', 'from', [(s, t) => s.pipe(joinTable(t.table('rows'))), count()]],
  ['changes that are made events', 'table', [(s) => s.flatMap((row) => (row ? [row] : [])), count()]],
  ['a roll-up', 'from', [minutes({ tumbling: '1m' }), minutes({ sliding: '1h', grace: '1m' })]],
])('nothing is said of %s', ([, source, operators]) => {
  expect(warningsOf(chain(source, operators))).toEqual([]);
});

test('a run logs the warnings, and goes on', async (context) => {
  const [logger, output] = [memoryLogger(), new PassThrough()];
  const input = `${folderWith(context, { 'in.log': '{"log":"a","logtag":"F","stream":"stdout"}\n' })}/in.log`;
  await run(chain('from', [cri, traces('stream'), (s) => s.to('out')]), { input, output, logger }).done;
  expect(logger.lines[0].msg).toMatch(/keepMarkers/);
  expect(String(output.read())).toBe('{"log":"a"}\n');
});

describe.for([
  ['concat', (stream) => concat({ lines: 2, stream })],
  ['detectExceptions', traces],
])('%s, while it runs,', ([name, operatorOf]) => {
  test.for([['k8s.pod'], [['node', 'k8s.pod']]])(
    'warns once that records lack the stream field %j',
    async ([stream]) => {
      const record = { message: 'a', node: 'n', k8s: { pod: 'p' } };
      const { logs } = await through(operatorOf(stream), [record, record]);
      expect(logs).toEqual([
        { level: 'warn', message: expect.stringMatching(`^Step "${name}": .*"k8s.pod", which a record lacks`) },
      ]);
    },
  );

  test('says nothing of records that have the field, or no line', async () => {
    expect((await through(operatorOf('pod'), [{ message: 'a', pod: 'p' }, { cpu: 1 }])).logs).toEqual([]);
  });
});
