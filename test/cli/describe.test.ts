import { joinGlobalTable, loop, topology } from 'millrace';
import { expect, test } from 'vitest';
import { DIAGRAMS } from '../../src/cli/diagrams.js';
import { outlineOf } from '../../src/monitor/outline.js';
import { millrace, ROOT } from '../support/process.js';

test('describe prints stages, stores and topics', async () => {
  const { code, stdout } = await millrace(['describe', 'topologies/error-rates.ts', '--id', 'rates'], { cwd: ROOT });
  expect(code).toBe(0);
  expect(stdout).toMatchInlineSnapshot(`
    "rates: 7 steps in 2 stages

    Stage 1
      from             requests       -> filter
      filter                          -> aggregate.input

    Stage 2, with state in aggregate
      aggregate.input  repartition    -> aggregate
      aggregate        keeps state    -> map, to#2 (late)
      map                             -> to
      to               error-rates
      to#2             requests.late

    Topics
      input         requests
      output        error-rates
      output        requests.late
      repartition   rates.repartition.aggregate.input
      changelog     rates.changelog.requests
      changelog     rates.changelog.rates.repartition.aggregate.input
      versions      rates.topology
      dead letters  rates.dead-letters
    "
  `);
});

test('describe refuses an unknown format', async () => {
  const { code, stderr } = await millrace(['describe', 'topologies/traces.ts', '--format', 'svg'], { cwd: ROOT });
  expect([code, stderr]).toEqual([2, expect.stringContaining('text, mermaid, dot')]);
});

const awkward = outlineOf(
  topology('awkward', (t) => {
    const users = t.globalTable('users');
    const start = t.from(/^logs\.\d+/).pipe(loop({ name: 'end' }));
    const branches = start.branch({ '"<b>&|\u001b\n': () => true });
    Object.values(branches)[0].pipe(start.again);
    branches.rest.pipe(joinGlobalTable(users, { by: 'user' })).print();
  }),
);

test("Mermaid has loops and look-ups, and keeps a user's text as text", () => {
  expect(DIAGRAMS.mermaid(awkward).join('\n')).toMatchInlineSnapshot(`
    "flowchart LR
      subgraph stage1 ["Stage 1"]
        s0(["globalTable<br>global table users"])
        s1(["from<br>/#94;logs#92;.#92;d#43;/"])
        s2["end"]
        s3{{"branch"}}
        s4["again"]
        s5["joinGlobalTable"]
        s6(["print<br>standard output"])
      end
      s1 --> s2
      s2 --> s3
      s3 -->|"#34;#60;b#62;#38;#124;#92;u001b#92;u000a"| s4
      s4 -.->|"again"| s2
      s3 -->|"rest"| s5
      s0 -.->|"rows"| s5
      s5 --> s6"
  `);
});

test("DOT has loops and look-ups, and keeps a user's text as text", () => {
  expect(DIAGRAMS.dot(awkward).join('\n')).toMatchInlineSnapshot(`
    "digraph "awkward" {
      rankdir=LR;
      subgraph cluster_1 {
        label="Stage 1";
        s0 [label="globalTable\\nglobal table users", shape=ellipse];
        s1 [label="from\\n/^logs\\\\.\\\\d+/", shape=ellipse];
        s2 [label="end", shape=box];
        s3 [label="branch", shape=hexagon];
        s4 [label="again", shape=box];
        s5 [label="joinGlobalTable", shape=box];
        s6 [label="print\\nstandard output", shape=ellipse];
      }
      s1 -> s2;
      s2 -> s3;
      s3 -> s4 [label="\\"<b>&amp;|\\\\u001b\\\\u000a"];
      s4 -> s2 [label="again", style=dashed];
      s3 -> s5 [label="rest"];
      s0 -> s5 [label="rows", style=dashed];
      s5 -> s6;
    }"
  `);
});

test('the text has no control character', () => {
  expect(DIAGRAMS.text(awkward).join('')).toContain('again ("<b>&|\\u001b\\u000a)');
});
