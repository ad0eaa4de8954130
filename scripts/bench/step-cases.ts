import type * as Millrace from '../../src/index.js';

type Fields = Millrace.Fields;
type Make<T> = (n: number) => T;

const two = (n: number): string => String(n % 60).padStart(2, '0');
/** Ten lines share a second, and no two share a fraction. */
const clock = (n: number): string => `10:${two(Math.floor(n / 600))}:${two(Math.floor(n / 10))}`;
const iso = (n: number): string => `2026-03-01T${clock(n)}.${String(n * 7919).padStart(9, '0')}Z`;
const words = (n: number): string =>
  `GET /orders/${n * 497} answered 200 in ${n % 900} ms for the client 192.0.2.${n % 250} after a second look at the cart`;
const AGENT = 'Mozilla/5.0 (X11; Linux x86_64) AppleWebKit/537.36 (KHTML, like Gecko) Chrome/140.0 Safari/537.36';

const access = (n: number): string =>
  `192.0.2.${n % 250} - - [01/Mar/2026:${clock(n)} +0100] "GET /orders/${n * 497}?page=2 HTTP/1.1" 200 ${n} "https://example.com/cart" "${AGENT}"`;

/** A container's log record, as the race has them. Cut to a length, it is what JSON.parse gets. */
export const containerRecord = (n: number, log = words(n)): Fields => ({
  log,
  stream: 'stdout',
  time: iso(n),
  kubernetes: {
    pod_name: `checkout-0a1b2c3d4-${n % 500}`,
    namespace_name: 'shop',
    container_name: 'app',
    host: `node-${n % 90}`,
  },
});

const flat = (n: number): Fields => ({
  time: iso(n),
  level: 'info',
  msg: `${words(n)} by ${AGENT.slice(0, 30)}`,
  pod: `checkout-0a1b2c3d4-${n % 500}`,
  user: `user-${n}`,
  status: 200,
  took: n % 900,
});

/** Formats with lines to parse, formats with records to write, and operators with records to change. */
export function casesOf(m: typeof Millrace) {
  const columns = Object.keys(flat(0));
  const fields = Object.entries(flat(0)).map(([name, value]) => ({
    name,
    type: typeof value === 'string' ? 'string' : 'long',
  }));
  const both = {
    json: m.json(),
    csv: m.csv({ columns }),
    tsv: m.tsv({ columns }),
    ltsv: m.ltsv(),
    logfmt: m.logfmt(),
    avro: m.avro({ schema: { type: 'record', name: 'Line', fields } }),
  };
  const written =
    (format: Millrace.Formatter<unknown>): Make<string | Uint8Array> =>
    (n) =>
      format.format(flat(n), undefined as never, undefined as never);
  const pattern = /^(?<time>\S+) (?<level>[A-Z]+) \[(?<thread>[^\]]*)\] (?<logger>\S+) - (?<message>.*)$/;
  const logged = (n: number): string =>
    `${iso(n)} INFO [http-${n % 200}] com.example.shop.Orders - ${words(n)} ${AGENT.slice(0, 60)}`;

  const parsers: Record<string, [Millrace.AnyParser<unknown>, Make<string | Uint8Array>]> = {
    ...Object.fromEntries(Object.entries(both).map(([name, format]) => [name, [format, written(format)]])),
    'csv with types': [
      m.csv({ columns, nullIf: /^-$/, types: { status: 'integer', took: 'float' } }),
      written(both.csv),
    ],
    text: [m.text(), logged],
    regexp: [m.regexp(pattern), logged],
    apache: [m.apache(), access],
    apache2: [m.apache2(), access],
    nginx: [m.nginx(), access],
    apacheError: [
      m.apacheError(),
      (n) =>
        `[Sun Mar 01 ${clock(n)}.${100_000 + n} 2026] [core:error] [pid 71] [client 192.0.2.5:4410] ${words(n)} ${AGENT.slice(0, 50)}`,
    ],
    'syslog, RFC 3164': [m.syslog(), (n) => `<30>Mar  1 ${clock(n)} gate checkout[402]: ${words(n)} ${AGENT}`],
    'syslog, RFC 5424': [
      m.syslog(),
      (n) => `<30>1 ${iso(n)} gate checkout 402 ID7 [request id="${n}" shop="north"] ${words(n)} ${AGENT.slice(0, 50)}`,
    ],
    cri: [m.cri(), (n) => `${iso(n)} stdout F ${words(n)} ${AGENT}`],
    dockerJson: [
      m.dockerJson(),
      (n) => JSON.stringify({ log: `${logged(n).slice(0, 170)}\n`, stream: 'stdout', time: iso(n) }),
    ],
  };

  const formatters: Record<string, Millrace.Formatter<unknown>> = {
    ...both,
    text: m.text({ field: 'msg' }),
    outFile: m.outFile(),
    messagePack: m.messagePack(),
  };

  const pairs = (n: number): Fields =>
    containerRecord(n, `order placed id=${n} total=${n % 90}.50 state=open shop=north after a second look at the cart`);
  const nested = (n: number): Fields =>
    containerRecord(n, JSON.stringify({ level: 'info', msg: words(n).slice(0, 60), order: n }));
  /** As in the race, a quarter of the lines are in traces, of 20 lines each. */
  function traced(n: number): Fields {
    const line = Math.floor(n / 50) % 80;
    const frame = `\tat com.example.shop.checkout.Service${n % 40}.step(Service.java:${n % 900})`;
    const log =
      line === 0 ? `java.lang.IllegalStateException: order ${n} has no payment` : line < 20 ? frame : words(n);
    return { ...containerRecord(n, log), stream: `writer-${n % 50}` };
  }
  const stream = '$.kubernetes.pod_name';
  const key = 'a key for this benchmark';

  const operators: Record<string, [Millrace.Operator<Fields, unknown>, Make<Fields>?]> = {
    'parse, JSON': [m.parse(m.json()), nested],
    'format, logfmt': [m.format(m.logfmt(), { field: 'kubernetes' })],
    extractPairs: [m.extractPairs(), pairs],
    renameKeys: [m.renameKeys({ rename: [{ match: /^(.+)_name$/, to: '$1' }], replace: [{ match: '.', to: '_' }] })],
    rewrite: [
      m.rewrite([
        { field: 'log', match: /orders\/\d+/, replace: 'orders/:id' },
        { field: 'stream', match: /^std(out|err)$/, appendTag: true },
      ]),
    ],
    setFields: [m.setFields({ cluster: 'eu-1', tag: (_, event) => event.tag, '$.kubernetes.zone': 'a' })],
    keepFields: [m.keepFields(['log', 'time', stream])],
    removeFields: [m.removeFields(['stream', '$.kubernetes.host'])],
    inject: [m.inject({ tag: 'tag', time: { field: 'at', zone: 'Europe/Berlin' }, host: 'host' })],
    grep: [m.grep({ all: { log: /answered \d+/ }, none: { '$.kubernetes.namespace_name': /^kube-/ } })],
    retag: [m.retag([{ field: 'log', match: /answered (\d)/, tag: 'http.$1xx' }])],
    tagPrefix: [m.tagPrefix({ remove: 'logs', add: 'clean' })],
    branchByTag: [(logs) => logs.pipe(m.branchByTag({ audit: 'audit.**', logs: '{logs,app}.**' })).logs],
    'redact, masking two patterns': [m.redact({ keys: /password|token/, patterns: ['email', 'ipv4'] })],
    'redact, hashing a field': [m.redact({ fields: ['time'], hash: { key } })],
    'concat, every four lines': [m.concat({ lines: 4, stream })],
    detectExceptions: [m.detectExceptions({ stream: 'stream' }), traced],
    kubernetes: [m.kubernetes()],
    patterns: [m.patterns()],
    'describeException, no trace': [m.describeException()],
    sample: [m.sample({ rate: 0.1, by: stream })],
  };
  return { parsers, formatters, operators, flat };
}
