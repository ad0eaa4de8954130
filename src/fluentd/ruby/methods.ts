import { messageOf } from '../../errors.js';
import { strptime } from '../../event/time-format/strptime.js';
import { UTC } from '../../event/time-format/zone.js';
import { named, raw, ts } from '../code/code.js';
import { field, plain, template } from '../code/expression.js';
import { BadValue } from '../problems.js';
import * as ruby from './runtime/index.js';
import { firm, invoke, NIL, not, stringTerm, type Term, type Type, term, toText, typed } from './term.js';

/** Gives the call of one of Ruby's methods, or undefined if it has no translation with these arguments. */
export type Method = (receiver: Term, args: readonly Term[], block: Term | undefined) => Term | undefined;

/** A method that a function of the runtime stands for. */
function method(name: keyof typeof ruby, type?: Type, least = 0, most = least): Method {
  return (receiver, args, block) =>
    !block && args.length >= least && args.length <= most
      ? invoke(name, [receiver, ...args.map((arg, n) => (n < least ? arg : firm(arg)))], type)
      : undefined;
}

const withBlock =
  (name: keyof typeof ruby, type?: Type, count = 0): Method =>
  (receiver, args, block) =>
    block && args.length === count ? invoke(name, [receiver, ...args, block], type) : undefined;

const unary =
  (make: (receiver: Term) => Term): Method =>
  (receiver, args, block) =>
    args.length === 0 && !block ? make(receiver) : undefined;

const binary =
  (make: (a: Term, b: Term) => Term | undefined): Method =>
  (a, [b, more], block) =>
    b && !more && !block ? make(a, b) : undefined;

const firstOf =
  (...methods: Method[]): Method =>
  (...call) =>
    methods.reduce<Term | undefined>((found, each) => found ?? each(...call), undefined);

/** For a method that means something else on some types. */
const unless =
  (refused: (receiver: Term, args: readonly Term[]) => unknown, usual: Method): Method =>
  (receiver, args, block) =>
    refused(receiver, args) ? undefined : usual(receiver, args, block);

const isNumber = ({ type }: Term): boolean => type === 'integer' || type === 'float' || type === 'number';

/** The types of Ruby's own numbers are known, but a record does not tell 1.0 from 1. */
function numberType(a: Term, b: Term): Type | undefined {
  if (a.type === 'float' || b.type === 'float') return 'float';
  return a.type === 'integer' && b.type === 'integer' ? 'integer' : 'number';
}

const mayBeTime = ({ type, source }: Term): boolean => type === undefined && /ruby\.\w*time/i.test(source);

function plus(a: Term, b: Term): Term {
  if (a.type === 'string' && b.type === 'string') return typed(template([a, b]), 'string');
  if (!a.type && !b.type)
    throw new BadValue('nothing tells whether + adds numbers or joins text. Put .to_i, .to_f or .to_s after one side.');
  if (a.type === 'time' || (mayBeTime(a) && isNumber(b))) return invoke('add', [a, b], a.type);
  return invoke('add', [a, b], isNumber(a) || isNumber(b) ? numberType(a, b) : (a.type ?? b.type));
}

function minus(a: Term, b: Term): Term | undefined {
  if (a.type === 'array' || b.type === 'array') return undefined;
  if (b.type === 'time') return invoke('subtract', [a, b], 'float');
  if (a.type === 'time') return invoke('subtract', [a, b], mayBeTime(b) ? undefined : 'time');
  return invoke('subtract', [a, b], mayBeTime(a) ? undefined : numberType(a, b));
}

function divided(a: Term, b: Term): Term {
  const type = numberType(a, b);
  if (type !== 'number') return invoke(type === 'float' ? 'fdiv' : 'div', [a, b], type);
  throw new BadValue(
    '/ rounds integers down, and a record does not tell 1.0 from 1. Put .to_i or .to_f after the field.',
  );
}

const ofNumbers = (name: 'multiply' | 'modulo'): Method =>
  binary((a, b) =>
    (!a.type || isNumber(a)) && (!b.type || isNumber(b)) ? invoke(name, [a, b], numberType(a, b)) : undefined,
  );

function equal(a: Term, b: Term): Term {
  if (b.literal?.value === null) return invoke('isNil', [a], 'boolean');
  const general = invoke('equals', [a, b], 'boolean');
  // TypeScript refuses to compare what it knows to differ, such as two literals.
  const isPlain = /^(?:record|tag)\b[^ ]*$/.test(a.source) && (a.type ?? b.type) === 'string' && b.type === 'string';
  return isPlain ? term(ts`(${a} === ${b})`, general.run, 'boolean') : general;
}

const ordered = (sign: string, holds: (order: number) => boolean): Method =>
  binary((a, b) => {
    const order = invoke('compare', [a, b]);
    return term(ts`(${order} ${raw(sign)} 0)`, (record, event) => holds(order.run(record, event) as number), 'boolean');
  });

const index: Method = (receiver, args, block) => {
  const key = args.length === 1 ? args[0]?.literal?.value : undefined;
  if (receiver.source === 'record' && typeof key === 'string') return typed(field(plain(key)));
  return method('at', undefined, 1, 2)(receiver, args, block);
};

const timePart = (directive: string): Method =>
  unary((time) => invoke('timePart', [time, stringTerm(directive)], 'integer'));

/** Tries a literal format now, so that no record has to fail for it. */
function checkFormat({ literal: format }: Term, attempt: (format: unknown) => unknown): void {
  try {
    if (format) attempt(format.value);
  } catch (error) {
    throw new BadValue(messageOf(error));
  }
}

const strftime = binary((time, format) => {
  checkFormat(format, (text) => ruby.strftime(ruby.timeAt(0), text));
  return invoke('strftime', [time, format], 'string');
});

const round: Method = (receiver, args, block) => {
  const digits = args[0] ? args[0].literal?.value : 0;
  if (typeof digits !== 'number' || digits < 0 || digits > 14) return undefined;
  const type = digits === 0 ? 'integer' : isNumber(receiver) ? receiver.type : 'number';
  return method('round', type, 0, 1)(receiver, args, block);
};

const aStringPattern = (receiver: Term, [pattern]: readonly Term[]): boolean =>
  ![receiver.type, pattern?.type].includes('regexp');

/** By their names in Ruby. Those that mean the same share a line. */
const TABLE: Readonly<Record<string, Method>> = {
  '!': unary(not),
  '==': binary(equal),
  '!=': binary((a, b) => not(equal(a, b))),
  '<': ordered('<', (order) => order < 0),
  '<=': ordered('<=', (order) => order <= 0),
  '>': ordered('>', (order) => order > 0),
  '>=': ordered('>=', (order) => order >= 0),
  '+': binary(plus),
  '-': binary(minus),
  '*': ofNumbers('multiply'),
  '%': ofNumbers('modulo'),
  '/': binary(divided),
  'nil?': method('isNil', 'boolean'),
  to_s: unary(toText),
  to_i: method('toI', 'integer'),
  to_f: method('toF', 'float'),
  to_h: method('toH', 'hash'),
  to_json: unary((value) => (value.type === 'float' ? toText(value) : invoke('toJson', [value], 'string'))),
  round,
  floor: method('floor', 'integer'),
  ceil: method('ceil', 'integer'),
  abs: unary((value) => invoke('abs', [value], isNumber(value) ? value.type : 'number')),

  upcase: method('upcase', 'string'),
  downcase: method('downcase', 'string'),
  capitalize: method('capitalize', 'string'),
  strip: method('strip', 'string'),
  lstrip: method('lstrip', 'string'),
  rstrip: method('rstrip', 'string'),
  chomp: method('chomp', 'string', 0, 1),
  delete_prefix: method('deletePrefix', 'string', 1),
  delete_suffix: method('deleteSuffix', 'string', 1),
  'start_with?': method('startsWith', 'boolean', 1, 100),
  'end_with?': method('endsWith', 'boolean', 1, 100),
  scrub: method('scrub', 'string', 0, 1),
  force_encoding: binary((text, name) =>
    /^utf-8$/i.test(`${name.literal?.value}`) ? invoke('asUtf8', [text]) : undefined,
  ),
  bytesize: method('bytesize', 'integer'),
  tr: unless((_, args) => args.some(({ literal }) => /^\^.|\\/.test(`${literal?.value}`)), method('tr', 'string', 2)),
  sub: unless((_, [, to]) => to?.type === 'hash', firstOf(method('sub', 'string', 2), withBlock('sub', 'string', 1))),
  gsub: unless(
    (_, [, to]) => to?.type === 'hash',
    firstOf(method('gsub', 'string', 2), withBlock('gsub', 'string', 1)),
  ),
  split: method('split', 'array', 0, 2),
  partition: method('partition', 'array', 1),
  rpartition: unless((_, [mark]) => mark?.type === 'regexp', method('rpartition', 'array', 1)),
  scan: method('scan', 'array', 1),
  match: unless(aStringPattern, method('match', undefined, 1)),
  'match?': unless(aStringPattern, method('matches', 'boolean', 1)),
  '=~': unless(aStringPattern, method('search', undefined, 1)),
  '!~': unless(
    aStringPattern,
    binary((a, b) => not(invoke('search', [a, b]))),
  ),
  captures: method('captures', 'array'),
  'ipv6?': method('isIpv6', 'boolean'),

  '[]': index,
  dig: method('dig', undefined, 1, 100),
  fetch: unless(({ type }) => type === 'array', method('fetch', undefined, 1, 2)),
  'key? has_key?': method('hasKey', 'boolean', 1),
  'include?': method('includes', 'boolean', 1),
  'length size': method('length', 'integer'),
  'empty?': method('isEmpty', 'boolean'),
  keys: method('keys', 'array'),
  values: method('values', 'array'),
  first: method('first', undefined, 0, 1),
  last: method('last', undefined, 0, 1),
  compact: method('compact'),
  flatten: method('flatten', 'array'),
  join: method('join', 'string', 0, 1),
  merge: method('merge', 'hash', 1),
  except: method('except', 'hash', 1, 100),
  'map collect': withBlock('map', 'array'),
  'select filter': withBlock('select'),
  reject: withBlock('reject'),
  'any?': firstOf(method('any', 'boolean'), withBlock('any', 'boolean')),
  transform_keys: withBlock('transformKeys', 'hash'),
  transform_values: withBlock('transformValues', 'hash'),

  strftime,
  'iso8601 xmlschema': method('iso8601', 'string', 0, 1),
  'utc getutc gmtime getgm': method('utc', 'time'),
  'localtime getlocal': method('localtime', 'time', 0, 1),
  to_time: unary((time) => invoke('timeAt', [time], 'time')),
  year: timePart('%Y'),
  'month mon': timePart('%m'),
  day: timePart('%d'),
  wday: timePart('%w'),
  hour: timePart('%H'),
  min: unless(({ type }) => type !== 'time', timePart('%M')),
  sec: timePart('%S'),
  usec: timePart('%6N'),
  nsec: timePart('%N'),
};

/** Those that change nothing, by their names in Ruby. */
export const METHODS: ReadonlyMap<string, Method> = new Map(
  Object.entries(TABLE).flatMap(([names, each]) => names.split(' ').map((name) => [name, each] as const)),
);

/** Those that change their receiver. */
export const MUTATORS: ReadonlyMap<string, Method> = new Map([
  ['[]=', method('store', undefined, 2)],
  ['store', method('store', undefined, 2)],
  ['delete', unless(({ type }) => type && type !== 'hash', method('remove', undefined, 1))],
]);

/** A function of a class or module, such as `JSON.parse`. */
export type Static = (args: readonly Term[]) => Term | undefined;

const called =
  (each: Method): Static =>
  ([first, ...rest]) =>
    first && each(first, rest, undefined);

const digest = (algorithm: string): Static =>
  called(unary((text) => invoke('hexdigest', [stringTerm(algorithm), text], 'string')));

/** Those that are called with no receiver. What can be translated needs no library. */
export const KERNEL: Readonly<Record<string, Static>> = {
  require: ([name]) => (name?.literal ? NIL : undefined),
  Integer: called(method('strictInteger', 'integer')),
  Float: called(method('strictFloat', 'float')),
};

/** Those that need no event. */
export const STATICS: Readonly<Record<string, Static>> = {
  'JSON.parse': called(method('parseJson')),
  'JSON.generate': called(method('toJson', 'string')),
  'JSON.dump': called(method('toJson', 'string')),
  'Digest::MD5.hexdigest': digest('md5'),
  'Digest::SHA1.hexdigest': digest('sha1'),
  'Digest::SHA256.hexdigest': digest('sha256'),
  'File.join': called(method('joinPath', 'string', 0, 100)),
  'IPAddr.new': called(method('ipAddress')),
  'Time.at': called(method('timeAt', 'time')),
};

const TIME = term(named('time'), (_, { time }) => time);
const NANOS = term(named('nanos'), (_, { nanos }) => nanos);

/** The event's time, as Ruby's `Time` or as Fluentd's own. */
export const eventTime = (name: 'timeOf' | 'eventTimeOf'): Term => invoke(name, [TIME, NANOS], 'time');

/** Those that need one. Where Ruby reads the clock, they give the event's time. */
export const EVENT_STATICS: Readonly<Record<string, Static>> = {
  'Time.now': (args) => (args.length === 0 ? eventTime('timeOf') : undefined),
  'Time.new': (args) => (args.length === 0 ? eventTime('timeOf') : undefined),
  'Time.parse': called(unary((text) => invoke('parseTime', [TIME, text], 'time'))),
  'Time.iso8601': called(unary((text) => invoke('parseTime', [TIME, text], 'time'))),
  'Time.strptime': called(
    binary((text, format) => {
      checkFormat(format, (layout) => strptime(layout as string, UTC));
      return invoke('parseTime', [TIME, text, format], 'time');
    }),
  ),
};
