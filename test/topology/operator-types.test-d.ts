import {
  type Apache2Record,
  apache2,
  avro,
  branchByTag,
  cri,
  csv,
  detectExceptions,
  type ExceptionInfo,
  extractPairs,
  format,
  grep,
  inject,
  json,
  keepFields,
  messagePack,
  parse,
  redact,
  regexp,
  removeFields,
  renameKeys,
  rewrite,
  type Stream,
  setFields,
  type TopologyBuilder,
  text,
  transform,
} from 'millrace';
import { expectTypeOf, test } from 'vitest';

interface Log {
  message: string;
  pod: string;
  status?: number;
}

declare const t: TopologyBuilder;
declare const logs: Stream<Log>;
declare function recordOf<R>(stream: Stream<R>): R;

test('from takes its type from the parser and its options', () => {
  expectTypeOf(recordOf(t.from('in', { format: apache2() }))).toEqualTypeOf<Apache2Record>();
  expectTypeOf(recordOf(t.from('in', { format: text({ field: 'line' }) }))).toEqualTypeOf<{ line: string }>();
  expectTypeOf(recordOf(t.from('in', { format: avro<Log>({ schema: {} }) }))).toEqualTypeOf<Log>();
  const table = csv({ columns: ['a', 'b', 'c'], types: { a: 'float', b: (cell) => new URL(cell) } });
  expectTypeOf(recordOf(t.from('in', { format: table }))).toEqualTypeOf<{
    a: number | null;
    b: URL | null;
    c: string | null;
  }>();
  const open = recordOf(t.from('in', { format: regexp(/(?<ms>\d+)/, { types: { ms: 'integer' } }) }));
  expectTypeOf(open.ms).toEqualTypeOf<number | bigint>();
  expectTypeOf(open.other).toBeUnknown();
  expectTypeOf(recordOf(t.from('in', { format: cri({ nullIfEmpty: true }) })).message).toEqualTypeOf<string | null>();
});

test('from adds what a key or a failure brings', () => {
  const keyed = t.from('in', { format: text(), key: { format: avro<number>({ schema: 'int' }), into: 'id' } });
  expectTypeOf(recordOf(keyed).id).toEqualTypeOf<number | undefined>();
  const lenient = t.from('in', { format: apache2(), onError: 'pass' });
  expectTypeOf(recordOf(lenient)).toEqualTypeOf<Apache2Record | { message: string }>();
});

test('parse puts the type of its result where the result goes', () => {
  const parser = { name: 'mine', parse: (line: string) => ({ size: line.length, time: line }) };
  type Mine = { size: number; time: string };
  expectTypeOf(recordOf(logs.pipe(parse(parser)))).toEqualTypeOf<{
    pod: string;
    status?: number;
    size: number;
    time: string;
  }>();
  expectTypeOf(recordOf(logs.pipe(parse(parser, { result: 'replace' })))).toEqualTypeOf<Mine>();
  expectTypeOf(recordOf(logs.pipe(parse(parser, { result: 'in-place' }))).message).toEqualTypeOf<Mine>();
  expectTypeOf(recordOf(logs.pipe(parse(parser, { field: 'pod', under: 'p' })))).toEqualTypeOf<{
    message: string;
    status?: number;
    p: Mine;
  }>();
  const chosen = parse(parser, {
    result: 'replace',
    preserve: ['pod'],
    prefix: 'p_',
    time: { field: 'time', remove: true },
  });
  expectTypeOf(recordOf(logs.pipe(chosen))).toEqualTypeOf<{ pod: string; p_size: number }>();
  expectTypeOf(recordOf(logs.pipe(parse(parser, { result: 'replace', onError: 'pass' })))).toEqualTypeOf<Mine | Log>();
  expectTypeOf(recordOf(logs.pipe(parse(json()))).anything).toBeUnknown();
});

test('the operators on fields give exact types', () => {
  const set = logs.pipe(setFields({ status: (record) => `${record.status}`, site: 'oslo', '$.a.b': 1 }));
  expectTypeOf(recordOf(set)).toExtend<{ message: string; pod: string; status: string; site: string }>();
  expectTypeOf(recordOf(logs.pipe(keepFields(['pod', 'status'])))).toEqualTypeOf<{ pod: string; status?: number }>();
  expectTypeOf(recordOf(logs.pipe(removeFields(['pod', '$.a.b'])))).toEqualTypeOf<{
    message: string;
    status?: number;
  }>();
  expectTypeOf(recordOf(logs.pipe(redact({ fields: ['status'] }))).status).toEqualTypeOf<string | undefined>();
  expectTypeOf(recordOf(logs.pipe(redact({ patterns: ['email'] }))).status).toEqualTypeOf<number | undefined>();
  expectTypeOf(recordOf(logs.pipe(inject({ tag: 'tag', time: { field: 'at', format: 'seconds' } })))).toExtend<{
    tag: string;
    at: number;
    pod: string;
  }>();
  expectTypeOf(recordOf(logs.pipe(extractPairs({ under: 'kv' }))).kv).toEqualTypeOf<
    Record<string, string | number | bigint>
  >();
  expectTypeOf(recordOf(logs.pipe(format(messagePack(), { into: 'packed' }))).packed).toEqualTypeOf<Uint8Array>();
  expectTypeOf(recordOf(logs.pipe(renameKeys<{ a: 1 }>({ rename: [] })))).toEqualTypeOf<{ a: 1 }>();
  expectTypeOf(recordOf(logs.pipe(detectExceptions({ describeIn: 'error' }))).error).toEqualTypeOf<
    ExceptionInfo | undefined
  >();
});

test('the other operators keep the type', () => {
  expectTypeOf(logs.pipe(grep({ all: [[(record) => record.pod, /a/]] }))).toEqualTypeOf<Stream<Log>>();
  expectTypeOf(logs.pipe(rewrite([{ field: 'pod', match: /a/, drop: true }]))).toEqualTypeOf<Stream<Log>>();
  expectTypeOf(logs.pipe(branchByTag({ web: 'web.**' })).web).toEqualTypeOf<Stream<Log>>();
  expectTypeOf(logs.pipe(transform('mine', (record) => ({ record: record.pod })))).toEqualTypeOf<Stream<string>>();
});

test('a formatter must fit the records', () => {
  logs.to('out', { format: { name: 'mine', format: (record) => record.pod } });
  // @ts-expect-error: with no columns, CSV is only a parser.
  logs.to('out', { format: csv() });
  // @ts-expect-error: the records have no such field.
  logs.to('out', { format: { name: 'mine', format: (record: { size: number }) => `${record.size}` } });
});
