import { concat, detectExceptions, keyed, topology, UsageError } from 'millrace';
import { expect, test } from 'vitest';

const piped = (make) => (t) => t.from('in').pipe(make());
const other = [];
topology('other', (t) => other.push(t.from('in')));

test.for([
  [
    'a misspelt option',
    piped(() => detectExceptions({ timeuot: '5s' })),
    /Step "detectExceptions".*"timeuot"\. Did you mean "timeout"/,
  ],
  [
    'a wrong duration',
    piped(() => concat({ name: 'join', lines: 2, timeout: '5 sec' })),
    /Step "join".*"timeout" must be a duration.*'5 sec'/,
  ],
  ['a timeout of zero', piped(() => concat({ lines: 2, timeout: 0 })), /Infinity to wait for ever/],
  [
    'an unknown language',
    piped(() => detectExceptions({ languages: ['cobol'] })),
    /"languages".*java, .*python.*cobol/,
  ],
  ['a broken path', piped(() => detectExceptions({ stream: '$.items[0' })), /Step "detectExceptions".*items\[0/],
  ['a pattern given as text', piped(() => concat({ startsWith: '^a' })), /"startsWith" must be a regular expression/],
  ['concat with no way to join', piped(() => concat({})), /say which lines belong together/],
  ['concat with no options', piped(() => concat()), /Step "concat": its options must be an object/],
  [
    'a count with a pattern',
    piped(() => concat({ lines: 2, startsWith: /a/ })),
    /"lines" and "startsWith" exclude each other/,
  ],
  [
    'a flag with Docker metadata',
    piped(() => concat({ docker: 'fluentd', partial: { field: 'p', value: 1 } })),
    /"partial" and "docker"/,
  ],
  ['a flag with no value', piped(() => concat({ partial: { field: 'p' } })), /in "partial": the option "value"/],
  ['a continuation alone', piped(() => concat({ continuesWith: /a/ })), /"continuesWith" needs "startsWith"/],
  ['a keyed step with no name', piped(() => keyed({ onEvent() {} })), /the option "name"/],
  [
    'two stateful steps with one name',
    (t) =>
      t
        .from('in')
        .pipe(concat({ lines: 2 }))
        .pipe(concat({ lines: 3 })),
    /Two steps are named "concat".*name: 'concat-2'/,
  ],
  [
    'an operator that was not called',
    (t) => t.from('in').pipe(detectExceptions),
    /Step "detectExceptions".*with no call/,
  ],
  ['an async callback', (t) => t.from('in').map(async (r) => r), /Step "map".*not async/],
  ['a bad topic', (t) => t.from('in').to('my topic'), /Step "to".*topic's name/],
  ['an empty list of topics', (t) => t.from([]), /Step "from"/],
  ['an internal topic as output', (t) => t.from('in').to('t.dead-letters'), /internal topic/],
  ['a branch named rest', (t) => t.from('in').branch({ rest: () => true }), /cannot be named "rest"/],
  ["another topology's stream", (t) => t.from('in').merge(other[0]), /same topology/],
  ['no source', () => {}, /reads nothing/],
])('refuses %s', ([, define, message]) => {
  expect(() => topology('t', define)).toThrow(UsageError);
  expect(() => topology('t', define)).toThrow(message);
});

test('refuses an id that cannot name a topic', () => {
  expect(() => topology('../up', (t) => t.from('in'))).toThrow(/the id must be/);
});

test('refuses a step that is added after the definition has ended', () => {
  expect(() => other[0].to('late')).toThrow(/after topology\(\) had returned/);
});
