import { spawn } from 'node:child_process';
import { randomUUID } from 'node:crypto';
import { mkdirSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { expect } from 'vitest';
import { kafkaClassPath } from '../../scripts/broker/jars.js';
import { QUICK_JVM } from '../support/kafka/java-client.js';
import { eventually, test, useKafka } from '../support/kafka/scene.js';
import { folderWith, ROOT } from '../support/process.js';

const kafka = useKafka();
const read = (page: string) => readFileSync(join(ROOT, page), 'utf8');

/** The clone is built already, and the suite has a broker. */
const DONE_ALREADY = /^npm (?:ci|run kafka)\n/gm;
/** As a terminal shows a line of the log. In a pipe it is JSON, on standard error. */
const LOG_LINE = /^\[[\d:]+\] INFO: (.*)\n/m;
const MEMBER_ID = /(?<=^|\s)[\da-f]{8}(?:-[\da-f-]{27})?(?=\s)/gm;

/** The page's blocks. A name after a block's language is a file to save, and text after commands is what they print. */
function blocksOf(page: string) {
  const blocks = [...page.matchAll(/^```(\w+)(?: (\S+))?\n(.*?)^```$/gms)];
  return blocks.map(([, language, file, text]) => ({ language, file, text }));
}

/** One shell for all commands, since they share variables and jobs. It ends with the test, and so do its jobs. */
function terminal(context, cwd: string, env: object) {
  const scratch = folderWith(context);
  const [script, stdout, stderr] = ['script', 'stdout', 'stderr'].map((name) => join(scratch, name));
  const shell = spawn('bash', ['-o', 'pipefail'], { cwd, env: { ...process.env, ...env }, detached: true });
  context.onTestFinished(() => void process.kill(-shell.pid, 'SIGKILL'));
  const answers = createInterface({ input: shell.stdout })[Symbol.asyncIterator]();
  return async (commands: string) => {
    writeFileSync(script, commands);
    shell.stdin.write(`source '${script}' </dev/null >'${stdout}' 2>'${stderr}'; echo $?\n`);
    const code = Number((await answers.next()).value);
    return { code, stdout: readFileSync(stdout, 'utf8'), stderr: readFileSync(stderr, 'utf8') };
  };
}

const comparable = (text: string) => text.replace(MEMBER_ID, 'id').replace(/ +/g, ' ');

test('the README shows the same patterns as the tutorial', () => {
  const [first] = blocksOf(read('README.md')).filter(({ language }) => language === 'text');
  expect(blocksOf(read('docs/start/tutorial.md'))).toContainEqual(first);
});

test('the tutorial works as it is written, from an installed tarball', async (context) => {
  // Other tests share the broker.
  const prefix = `test-${randomUUID().slice(0, 8)}-`;
  const page = read('docs/start/tutorial.md')
    .replaceAll('localhost:9092', kafka.brokers)
    .replace(/shop-logs|logs\.raw|logs\.errors/g, `${prefix}$&`)
    // Older releases of Kafka's tools have only this name for the flag.
    .replaceAll('--reader-property', process.env.KAFKA_VERSION ? '--property' : '$&');

  const folder = folderWith(context);
  const [clone, project] = [join(folder, 'clone'), join(folder, `${prefix}shop-logs`)];
  mkdirSync(clone);
  symlinkSync(join(ROOT, 'dist'), join(clone, 'dist'));
  const type = terminal(context, clone, {
    CLASSPATH: await kafkaClassPath(),
    JDK_JAVA_OPTIONS: QUICK_JVM.join(' '),
    npm_config_prefer_offline: 'true',
    npm_config_audit: 'false',
  });

  const blocks = blocksOf(page);
  for (const [n, { language, file, text }] of blocks.entries()) {
    if (file) writeFileSync(join(project, file), text);
    else if (language !== 'sh') expect([blocks[n - 1].language, language]).toEqual(['sh', 'text']);
    else {
      const next = blocks[n + 1];
      const shown = next?.language === 'text' && !next.file ? next.text : undefined;
      const check = async () => {
        const { code, stdout, stderr } = await type(text.replace(DONE_ALREADY, ''));
        expect(code, text + stdout + stderr).toBe(text.includes('millrace diff') ? 3 : 0);
        if (shown === undefined) return;
        expect(comparable(stdout), text + stderr).toBe(comparable(shown.replace(LOG_LINE, '')));
        expect(stderr).toContain(LOG_LINE.exec(shown)?.[1] ?? '');
      };
      // A reader is slower than the group, but this test is not.
      await (text.startsWith('millrace status') ? eventually(check) : check());
    }
  }

  // The page reads only as many records as it expects, which would hide a repeat.
  expect(await kafka.read(`${prefix}logs.errors`)).toHaveLength(4);
  expect(readFileSync(join(project, 'b.log'), 'utf8')).toContain('with 1 open key');
});
