import { combine, concat, count, detectExceptions, drain, keyed, repartition, topology } from 'millrace';
import { files } from 'millrace/files';
import { expect, test } from 'vitest';
import { NO_SHAPE } from '../../src/topology/shape.js';
import { queueTopics } from '../../src/topology/topics.js';
import { planUpgrade } from '../../src/topology/upgrade-plan.js';

const sessions = (options = {}) => combine({ by: 'id', start: () => true, finish: () => true, ...options });
const own = (options = {}) => keyed({ name: 'own', onEvent() {}, ...options });
const lines = (options = {}) => concat({ lines: 2, ...options });

const hourly = (name = 'own') => count({ name, window: { tumbling: '1h' } });
const finer = (name = 'finer') => count({ name, window: { tumbling: '5m' } });

/** A version: its operators, then what it declares, then its input. */
const version = (operators, declare = (_t) => {}, from: unknown = 'logs') =>
  topology('app', (t) => {
    declare(t);
    operators.reduce((stream, operator) => stream.pipe(operator), t.from(from)).to('out');
  });
const TOPICS = ['logs', 'logs.a', 'logs.b'];
const deploy = (...versions) =>
  versions.reduce(({ shape }, next) => planUpgrade(shape, next, TOPICS), { shape: NO_SHAPE });
const migrate = (t) => t.migrate('own', { state: (old) => old });

test.for([
  ['a stateless step', version([sessions()]), version([(s) => s.map((r) => r), sessions()])],
  ['another ttl', version([sessions()]), version([sessions({ ttl: '1h' })])],
  ['another spelling of the key', version([sessions()]), version([sessions({ by: '$.id' })])],
  [
    'another grace',
    version([count({ window: { tumbling: '1m' } })]),
    version([count({ window: { tumbling: 60_000, grace: '1s' } })]),
  ],
  ['another input to stateless steps', version([]), version([], undefined, 'logs.a')],
  ['a drop that has been deployed', version([]), version([], (t) => t.drop('concat'))],
])('%s changes nothing', ([, before, after]) => {
  expect(deploy(before, after).changes).toEqual([]);
});

test.for([
  ['a new step', version([]), version([lines()]), ['"concat" is new.']],
  [
    'a key that becomes a function',
    version([own({ by: 'id' })]),
    version([own({ by: (r) => r.id })]),
    ['"own" has another layout.'],
  ],
  [
    'a wider pattern',
    version([own()], undefined, /^logs\.a$/),
    version([own()], undefined, /^logs/),
    ['"own" has other inputs.'],
  ],
  ['a migration', version([own()]), version([own()], migrate), ['"own" has a new migration.']],
  [
    'a layout with its migration',
    version([own({ layout: { unit: 's' } })]),
    version([own({ layout: { unit: 'ms' } })], migrate),
    ['"own" has a new migration, and has another layout.'],
  ],
  [
    "a window in a user's own layout, with its migration",
    version([own({ layout: { window: '1h' } })]),
    version([own({ layout: { window: '5m' } })], migrate),
    ['"own" has a new migration, and has another layout.'],
  ],
  ['a drain', version([hourly()]), version([drain(hourly(), finer())]), ['"finer.input" is new.', '"finer" is new.']],
  [
    'the end of a drain',
    version([drain(hourly(), finer()), count()]),
    version([finer(), count()], (t) => t.drop('own')),
    ['"own.input" is dropped.', '"own" is dropped.'],
  ],
  [
    'a rename',
    version([sessions()]),
    version([sessions({ name: 'orders' })], (t) => t.rename('combine', 'orders')),
    ['"orders.input" was "combine.input".', '"orders" was "combine".'],
  ],
  [
    'a drop',
    version([sessions()]),
    version([], (t) => t.drop('combine')),
    ['"combine.input" is dropped.', '"combine" is dropped.'],
  ],
])('%s is a change that may be deployed', ([, before, after, changes]) => {
  expect(deploy(before, after).changes).toEqual(changes);
});

test.for([
  ['a step that is gone', version([lines()]), version([]), /"concat" has state.*t\.drop\('concat'\)/],
  ['a new name', version([sessions()]), version([sessions({ name: 'orders' })]), /t\.rename\('combine', 'orders'\)/],
  ['a repartition that is gone', version([repartition('id')]), version([]), /"repartition" has a repartition topic/],
  [
    'a repartition by another field',
    version([repartition('a')]),
    version([repartition('b')]),
    /"by" was "a", and is now "b"/,
  ],
  ['another key', version([sessions()]), version([sessions({ by: 'user' })]), /"by" was "id", and is now "user"/],
  [
    'another key, even with a migration',
    version([own({ by: 'a' })]),
    version([own({ by: 'b' })], migrate),
    /"by" was "a"/,
  ],
  [
    'another operator',
    version([lines({ name: 'x' })]),
    version([detectExceptions({ name: 'x' })]),
    /"operator" was concat.*t\.migrate/,
  ],
  [
    'another window',
    version([count({ window: { tumbling: '1m' } })]),
    version([count({ window: { session: '1m' } })]),
    /window tumbling 60000 ms.*drain\(.*t\.drop\('count'\)/,
  ],
  ['another window, even with a migration', version([hourly()]), version([finer('own')], migrate), /no migration can/],
  ['a first window', version([count({ name: 'own' })]), version([hourly()], migrate), /new name, and add t\.drop/],
  ['a window that is gone', version([hourly()]), version([finer()]), /keep "own" as it was in .pipe\(drain/],
  ['another input', version([own()]), version([own()], undefined, 'logs.a'), /in the tasks of the topic "logs"/],
  ['a narrower pattern', version([own()], undefined, /^logs\./), version([own()], undefined, /a$/), /topic "logs\.b"/],
  ['a move behind a repartition', version([own()]), version([own({ repartition: true })]), /no longer runs there/],
  ['a move before one', version([repartition('a'), own()]), version([own(), repartition('a')]), /after "repartition"/],
  ['older code', version([own()], migrate), version([own()]), /newer than this code/],
  [
    'a sink that is gone',
    version([(s) => s.to(files({ path: 'a' })) ?? s]),
    version([]),
    /"files" has a connector's topic/,
  ],
])('%s is refused', ([, before, after, message]) => {
  expect(() => deploy(before, after)).toThrow(message);
});

test('a renamed step keeps its topic, also once the declaration is gone', () => {
  const renamed = (declare?) => version([sessions({ name: 'orders' })], declare);
  const again = renamed((t) => t.rename('combine', 'orders'));
  const { topology: last, changes } = deploy(version([sessions()]), again, again, renamed());
  expect([changes, queueTopics(last).repartitions]).toEqual([[], ['app.repartition.combine.input']]);
});

test('a name that comes back does not get the state that once had it', () => {
  const dropped = deploy(
    version([lines()]),
    version([], (t) => t.drop('concat')),
    version([lines()]),
  );
  const moved = deploy(
    version([lines()]),
    version([lines({ name: 'b' }), lines()], (t) => t.rename('concat', 'b')),
  );
  expect([...dropped.topology.stored]).toEqual([['concat', 'concat-3']]);
  expect(Object.fromEntries(moved.topology.stored)).toEqual({ b: 'concat', concat: 'concat-2' });
});

test.for([
  [(t) => t.rename('a', 'onw'), /no step has that name. Did you mean "own"/],
  [(t) => t.migrate('from', {}), /no step with state/],
  [(t) => t.drop('own'), /give it a new name/],
])('a declaration that does not fit is refused: %#', ([declare, message]) => {
  expect(() => version([own()], declare)).toThrow(message);
});
