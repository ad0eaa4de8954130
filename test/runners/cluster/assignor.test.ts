import { expect, test } from 'vitest';
import { taskAssignor } from '../../../src/runners/cluster/assignment/assignor.js';
import { encodeMetadata } from '../../../src/runners/cluster/assignment/protocol.js';

const own = { topics: [['logs', 2]], running: [], stored: [], runs: { revision: 0, fingerprint: '' } };
const assignor = taskAssignor(own);

test.for([
  { name: 'the newer clock messages once every member reads them', other: assignor.subscribe(), want: 2 },
  { name: 'the first version while a member of the first release is there', other: encodeMetadata(own), want: 1 },
])('a group writes $name', ({ other, want }) => {
  const assignments = assignor.assign(new Map(Object.entries({ own: assignor.subscribe(), other })));
  expect(assignor.accept(assignments.get('own')).clocksVersion).toBe(want);
});
