import { expect, test } from 'vitest';
import { folderWith, millrace } from '../support/process.js';

const FILES = {
  'fluent.conf': '<filter app>\n  @type shout\n</filter>\n<match **>\n  @type stdout\n  colour red\n</match>\n',
  'mine.ts': `export default { filters: { shout: () => (logs: any) => logs.map((r: any) => ({ message: r.message.toUpperCase() })) } };`,
  'app.log': 'hello\n',
};

test('runs a configuration with a plugin, and then its migrated topology', async (context) => {
  const cwd = folderWith(context, FILES);
  const ran = await millrace(
    ['run', 'fluent.conf', '--plugin', 'mine.ts', '--input', 'app=app.log', '--input', 'app.log'],
    { cwd },
  );
  expect(ran).toMatchObject({ code: 0, stdout: '{"message":"HELLO"}\n{"message":"hello"}\n' });
  expect(ran.stderr).toContain('fluent.conf:6: warning: colour');

  const migrating = ['migrate', 'fluent.conf', '--plugin', 'mine.ts', '--output', 'new.ts'];
  expect((await millrace(migrating, { cwd })).code).toBe(0);
  const stdin = '{"tag":"app","time":"2026-03-01T10:00:00Z","record":{"message":"a"}}';
  expect((await millrace(['run', 'new.ts', '--input-format', 'events'], { cwd, stdin })).stdout).toBe(
    '{"message":"A"}\n',
  );
  expect(await millrace(migrating, { cwd })).toMatchObject({ code: 2, stderr: expect.stringContaining('it exists') });
});

test('check exits with 2 for a refusal, and with 0 for warnings', async (context) => {
  const cwd = folderWith(context, FILES);
  const refused = await millrace(['check', 'fluent.conf'], { cwd });
  expect(refused).toMatchObject({
    code: 2,
    stderr: expect.stringMatching(/^fluent.conf:2: .*"shout".*\nfluent.conf:6: warning/),
  });
  const passed = await millrace(['check', 'fluent.conf', '--plugin', 'mine.ts'], { cwd });
  expect(passed).toMatchObject({ code: 0, stdout: expect.stringContaining('is sound') });
});

test('a configuration with no source cannot run on Kafka', async (context) => {
  const flags = ['--plugin', 'mine.ts', '--brokers', '127.0.0.1:1'];
  const { code, stderr } = await millrace(['run', 'fluent.conf', ...flags], { cwd: folderWith(context, FILES) });
  expect([code, stderr]).toEqual([2, expect.stringContaining('has no <source>')]);
});
