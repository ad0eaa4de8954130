import { expect, test } from 'vitest';
import { Gate } from '../../src/monitor/gate.js';
import { parseEndpoint } from '../../src/monitor/options.js';
import { TOKEN } from './support/stand-in.js';

const names = ['Logs.Example.com'];

test.for([
  { host: '127.0.0.1:8080', onLoopback: true, onAll: true },
  { host: 'LOCALHOST:9000', onLoopback: true, onAll: true },
  { host: '[::1]:8080', onLoopback: true, onAll: true },
  { host: 'logs.example.com.', onLoopback: true, onAll: true },
  { host: undefined, onLoopback: true, onAll: true },
  { host: '10.1.2.3:8080', onLoopback: false, onAll: true },
  { host: '[fd00::7]:8080', onLoopback: false, onAll: true },
  { host: 'other.example:8080', onLoopback: false, onAll: false },
  { host: '127.0.0.1.example.com', onLoopback: false, onAll: false },
  { host: 'localhost:80@other.example', onLoopback: false, onAll: false },
  { host: 'x.logs.example.com', onLoopback: false, onAll: false },
  { host: '', onLoopback: false, onAll: false },
])('the Host $host passes on loopback: $onLoopback, and on 0.0.0.0: $onAll', ({ host, onLoopback, onAll }) => {
  const admits = (address: string) => new Gate({ address, names, token: undefined }).admits({ host });
  expect([admits('127.0.0.1'), admits('0.0.0.0')]).toEqual([onLoopback, onAll]);
});

test.for([
  { name: 'on loopback', address: '::1', want: 'shown' },
  { name: 'on loopback, through a proxy', address: '127.0.0.1', host: 'logs.example.com', want: 'off' },
  { name: 'off loopback, even to localhost', address: '0.0.0.0', want: 'off' },
  { name: 'off loopback, with a token that was never set', address: '::', given: TOKEN, want: 'off' },
  { name: 'with the token', address: '0.0.0.0', token: TOKEN, given: TOKEN, want: 'shown' },
  { name: 'with part of the token', address: '0.0.0.0', token: TOKEN, given: TOKEN.slice(1), want: 'needs-token' },
  { name: 'on loopback, once a token is set', address: '127.0.0.1', token: TOKEN, want: 'needs-token' },
])('records $name: $want', ({ address, token, host = 'localhost:8080', given, want }) => {
  const authorization = given && `Bearer ${given}`;
  expect(new Gate({ address, names, token }).recordAccess({ host, authorization })).toBe(want);
});

test.for([
  [8080, { host: '127.0.0.1', port: 8080 }],
  ['0', { host: '127.0.0.1', port: 0 }],
  ['0.0.0.0:80', { host: '0.0.0.0', port: 80 }],
  ['[::]:80', { host: '::', port: 80 }],
  ...[':80', 'localhost', '65536', -1, 1.5, '[x]:80', 'http://localhost:80', [80]].map((bad) => [bad, undefined]),
])('--http %j is %j', ([given, want]) => expect(parseEndpoint(given)).toEqual(want));
