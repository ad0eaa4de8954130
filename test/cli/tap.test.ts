import { once } from 'node:events';
import { describe, expect, test } from 'vitest';
import { serve } from '../connectors/support/service.js';
import { feed } from '../monitor/support/feed.js';
import { SAMPLE, serveStandIn, snapshot, TOKEN } from '../monitor/support/stand-in.js';
import { eventually } from '../support/eventually.js';
import { CLI, jsonLines, launch, millrace } from '../support/process.js';

const sample = async () => [
  { ...SAMPLE, record: '{"id":12345678901234567890,"message":"\u009b2J\u202e"}' },
  { ...SAMPLE, side: 'out', port: 'late', record: '{"cut":"sho…' },
];

describe.concurrent('millrace tap', () => {
  test('prints text that cannot steer a terminal, and ends with a finished run', async (context) => {
    const finished = async () => snapshot({ mode: 'files', finished: true });
    const { url } = await serveStandIn(context, {
      sample: async (_step, _max, wait) => (wait > 0 ? sample() : []),
      snapshot: finished,
    });
    expect(await millrace(['tap', 'detectExceptions', '--http', url])).toMatchObject({
      code: 0,
      stdout:
        'in   logs.raw/0/2  {"id":12345678901234567890,"message":"\\u009b2J\\u202e"}\n' +
        'out  logs.raw/0/2  (late)  {"cut":"sho…\n',
    });
  });

  test("takes run's variables, and prints so many records of one side as JSON", async (context) => {
    const { url } = await serveStandIn(context, { sample }, { httpToken: TOKEN });
    const env = { MILLRACE_HTTP: `0.0.0.0:${new URL(url).port}`, MILLRACE_HTTP_TOKEN: TOKEN };
    const { stdout } = await millrace(['tap', 'from', '--side', 'out', '--count', '2', '--json'], { env });
    const facts = '"side":"out","port":"late","tag":"app","time":"1970-01-01T00:00:00.000Z","origin":"logs.raw/0/2"';
    expect(stdout).toBe(`{${facts},"truncated":"{\\"cut\\":\\"sho…"}\n`.repeat(2));
  });

  test('shows what a step drops, by field', async (context) => {
    const { source, send } = feed();
    const app = serve(
      context,
      (t) =>
        t
          .from(source)
          .filter(({ n }) => n < 0)
          .to('out'),
      { http: 0 },
    );
    const where = ['--where', '$.pod.name=api', '--where', 'message~timed out'];
    const flags = ['--http', await app.url, '--side', 'dropped', '--json', ...where];
    const { child, printed } = launch(process.execPath, [CLI, 'tap', 'filter', ...flags]);
    context.onTestFinished(() => void child.kill());
    await eventually(() => expect(printed.stderr).toContain('sample'));
    const line = (n: number, name: string, message = 'it timed out') => JSON.stringify({ n, pod: { name }, message });
    // The others are far past the limit, and do not count toward it.
    for (let n = 0; n < 3; n++) {
      await send([...Array(50).fill(line(n, 'web')), line(n, 'api', 'fine'), line(-1, 'api'), line(n, 'api')]);
      await eventually(() => expect(jsonLines(printed.stdout)).toHaveLength(n + 1));
    }
    expect(jsonLines(printed.stdout)).toMatchObject([0, 1, 2].map((n) => ({ side: 'dropped', record: { n } })));
  });

  test('ends quietly when its pipe closes', async (context) => {
    const { url } = await serveStandIn(context);
    const { child, ended } = launch(process.execPath, [CLI, 'tap', 'from', '--http', url]);
    await once(child.stdout, 'data');
    child.stdout.destroy();
    expect(await ended).toMatchObject({ code: 0, stderr: expect.stringMatching(/^This is a sample[^\n]*\n$/) });
  });

  test.for([
    { name: 'an unknown step', step: 'form', code: 2, want: 'Did you mean "from"? It has from, detectExceptions,' },
    { name: 'a wrong condition', more: ['--where', 'level'], code: 2, want: 'is not a condition' },
    { name: 'a missing token', httpToken: TOKEN, code: 1, want: 'The token is missing or wrong' },
    { name: 'a process that has gone', isGone: true, code: 1, want: 'does not answer (connect ECONNREFUSED' },
  ])('explains $name in one line', async ({ step = 'from', more = [], httpToken, isGone, code, want }, context) => {
    const { url, close } = await serveStandIn(context, {}, { httpToken });
    if (isGone) await close();
    const ended = await millrace(['tap', step, '--http', url, ...more]);
    expect([ended.code, ended.stderr.trim().split('\n')]).toEqual([code, [expect.stringContaining(want)]]);
  });
});
