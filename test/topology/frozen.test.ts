import * as m from 'millrace';
import { testTopology } from 'millrace/testing';
import { expect, test } from 'vitest';
import { mayBeFrozen } from '../../src/topology/frozen.js';

const build = (steps, source?) => m.topology('t', (t) => void steps(t.from('in', source)));
const same = (record) => record;

const BUILT_IN = {
  detectExceptions: m.detectExceptions({ stream: '$.pod.name', describeIn: '$.pod.error' }),
  concat: m.concat({ lines: 2, field: '$.pod.name' }),
  grep: m.grep({ any: { '$.pod.name': /a/ } }),
  setFields: m.setFields({ '$.pod.zone': 'a' }),
  keepFields: m.keepFields(['$.pod.name', '$.pod.list[0]']),
  removeFields: m.removeFields(['$.pod.name', '$.pod.list[0]']),
  inject: m.inject({ tag: '$.pod.tag' }),
  withKey: (lines) => lines.withKey('pod'),
  withTag: (lines) => lines.withTag('other'),
};

test.for([
  ['JSON output', (lines) => lines.to('out'), true],
  ['a filter after a map', (lines) => lines.map(same).filter(same).to('out'), true],
  ['a filter', (lines) => lines.filter(same).to('out'), false],
  ['a second reader that peeks', (lines) => lines.peek(same) && lines.map(same).to('out'), false],
  ["a peek at a map's failures", (lines) => lines.pipe(m.rescue((each) => each.map(same))).failed.peek(same), false],
  ['a function for a field', (lines) => lines.pipe(m.detectExceptions({ stream: [same] })).to('out'), false],
  ['a function for a value', (lines) => lines.pipe(m.setFields({ a: same })).to('out'), false],
  ['a function for the key', (lines) => lines.withKey(same).to('out'), false],
  ['a function for the topic', (lines) => lines.to(() => 'out'), false],
  ['a formatter', (lines) => lines.to('out', { format: { name: 'own', format: String } }), false],
  ["a user's transform", (lines) => lines.pipe(m.transform('own', (record) => ({ record }))).to('out'), false],
  ["a user's keyed step", (lines) => lines.pipe(m.keyed({ name: 'own', onEvent() {}, objectReuse: true })), false],
])('records before %s may be frozen: $2', ([, steps, want]) => {
  const topology = build(steps);
  expect(mayBeFrozen(topology, topology.steps[0])).toBe(want);
});

test('records whose tag comes from a function may not', () => {
  const topology = build((lines) => lines.to('out'), { tag: () => 'a' });
  expect(mayBeFrozen(topology, topology.steps[0])).toBe(false);
});

const frozen = (text) => JSON.parse(text, (name, value) => (name === '' ? value : Object.freeze(value)));

test.for(Object.entries(BUILT_IN))('%s takes frozen records, and gives the same', async ([, operator]) => {
  const outputs = [];
  for (const parse of [JSON.parse, frozen]) {
    const topology = build((lines) => lines.pipe(operator).to('out'), { format: { name: 'own', parse } });
    expect(mayBeFrozen(topology, topology.steps[0])).toBe(true);
    const app = testTopology(topology);
    for (const message of ['java.lang.Error: a', '\tat a.B.c(B.java:1)', 'calm', 'calm'])
      await app.send(JSON.stringify({ message, pod: { name: 'cart', list: [1, 2] } }));
    expect(app.deadLetters).toEqual([]);
    outputs.push(app.records());
  }
  expect(outputs[1]).toEqual(outputs[0]);
  expect(outputs[0]).not.toEqual([]);
});
