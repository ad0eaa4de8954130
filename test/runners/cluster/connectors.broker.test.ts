import fs from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { FluentClient } from '@fluent-org/logger';
import { expect } from 'vitest';
import { freePort } from '../../../scripts/broker/ports.js';
import { rotate } from '../../connectors/support/rotation.js';
import { startCommand } from '../../connectors/support/service.js';
import { copy, eventually, numbered, scene, test, testAlone, useKafka } from '../../support/kafka/scene.js';
import { folderWith } from '../../support/process.js';

const kafka = useKafka();

/** A configuration that takes a source to the scene's output. */
async function shipping(context, source: string, files = {}) {
  const app = await scene(context, kafka);
  const match = `<match **>\n@type kafka2\nbrokers ${kafka.brokers}\ndefault_topic ${app.output}\n<format>\n@type json\n</format>\n</match>`;
  const cwd = folderWith(context, { ...files, 'fluent.conf': `<source>\n${source}\n</source>\n${match}` });
  const start = (...flags: string[]) => startCommand(context, ['fluent.conf', '--id', app.id, ...flags], { cwd });
  return {
    ...app,
    cwd,
    start,
    finish: async () => expect(await start('--until-end').ended).toMatchObject({ code: 0 }),
  };
}

/** Gives each file's lines as a range, such as "3: 0-49999", and a new range after any gap, repeat or swap. */
function rangesOf(messages: string[]) {
  const ranges = new Map();
  for (const message of messages) {
    const [file, line] = message.split(' ').map(Number);
    const own = ranges.get(file) ?? ranges.set(file, []).get(file);
    if (own.at(-1)?.[1] === line - 1) own.at(-1)[1] = line;
    else own.push([line, line]);
  }
  return [...ranges].sort(([a], [b]) => a - b).map(([file, own]) => `${file}: ${own.map((range) => range.join('-'))}`);
}

testAlone('twenty swept files of 50,000 lines arrive exactly once, through three kills', async (context) => {
  const files = Array.from({ length: 20 }, (_, n) => [`${n}.log`, numbered(50_000, `${n}`).join('\n')]);
  const source = '@type cat_sweep\nfile_path_with_glob *.log\nwaiting_seconds 0\nremove_after_processing\nformat none';
  const app = await shipping(context, source, Object.fromEntries(files));
  const left = () => fs.readdirSync(app.cwd).filter((name) => name.includes('.log')).length;
  for (let kills = 0; kills < 3; kills++) {
    const [before, command] = [left(), app.start()];
    await eventually(() => expect(left()).toBeLessThan(before));
    await command.kill();
    expect(left()).toBeGreaterThan(0);
  }
  await app.finish();
  expect([rangesOf(await app.messages()), left()]).toEqual([files.map((_, n) => `${n}: 0-49999`), 0]);
});

testAlone('a million tailed lines arrive exactly once, through twenty rotations and three kills', async (context) => {
  const app = await shipping(context, '@type tail\npath app.log\nread_from_head true\ntag app\nformat none', {
    'app.log': '',
  });
  const log = join(app.cwd, 'app.log');
  await app.finish();
  let command = app.start();
  for (let n = 0; n < 20; n++) {
    if (n % 6 === 0) await command.logs(/^Reading/);
    fs.appendFileSync(log, `${numbered(50_000, `${n}`).join('\n')}\n`);
    await sleep(150);
    if (n % 6 === 4) await command.kill();
    rotate(log, n % 2 ? 'copy' : 'rename', n % 5 === 0);
    if (n % 6 === 4) command = app.start();
  }
  await command.kill('SIGTERM');
  await app.finish();
  expect(rangesOf(await app.messages())).toEqual(Array.from({ length: 20 }, (_, n) => `${n}: 0-49999`));
});

test('every event that a Forward client has had acknowledged is in the output after kill -9', async (context) => {
  const port = await freePort();
  const app = await shipping(context, `@type forward\nport ${port}`);
  const acknowledged = [];
  for (let round = 1; round <= 2; round++) {
    const command = app.start();
    await command.logs(/listens for/);
    const socket = { host: '127.0.0.1', port, disableReconnect: true };
    const client = new FluentClient('app', { socket, ack: { ackTimeout: 60_000 } });
    client.socketOn('error', () => {});
    await client.connect();
    const send = (message) =>
      client.emit({ message }).then(
        () => acknowledged.push(message),
        () => {},
      );
    for (let n = 0; acknowledged.length < 500 * round; n++) {
      for (const message of numbered(10, `${round} ${n}`)) void send(message);
      await sleep(2);
    }
    await command.kill();
    await client.shutdown();
  }
  await app.finish();
  const output = await app.messages();
  expect(new Set([...output, ...acknowledged]).size).toBe(output.length);
});

test('a sink that is down holds back only itself, says so once, and catches up after a restart', async (context) => {
  const app = await scene(context, kafka);
  const [delivered, ids] = [[], new Set()];
  let tries = 0;
  const sink = (isUp: boolean) => ({
    name: 'service',
    async write(batch) {
      for await (const events of batch.events()) {
        for (const event of events) {
          ids.add(event.id);
          if (isUp && event.record.message === 'line 1') batch.refuse(event, 'Not this one.');
          else if (isUp) delivered.push(event.record.message);
        }
      }
      if (!isUp) throw new Error(`try ${tries++} failed`);
    },
  });
  const alsoTo = (connector) => (lines) => {
    lines.to(connector);
    return copy(lines);
  };
  await app.send(numbered(3));
  const member = app.start(alsoTo(sink(false)));
  await app.writes(numbered(3));
  await eventually(() => expect(tries).toBeGreaterThan(3));
  await member.stop();
  expect(member.logged(/held up/)).toHaveLength(1);

  await app.runToEnd(alsoTo(sink(true)));
  await app.runToEnd(alsoTo(sink(true)));
  expect([delivered, ids.size]).toEqual([['line 0', 'line 2'], 3]);
  expect(await app.records(`${app.id}.dead-letters`)).toMatchObject([
    { step: 'service', record: { message: 'line 1' } },
  ]);
});

test('a tailed row of CSV takes its header, file and line through the topic', async (context) => {
  const source = '@type tail\npath app.csv\nread_from_head true\ntag app\nformat csv\nkeys id,message';
  const app = await shipping(context, source, { 'app.csv': 'message,id\n"a\nb",1\n' });
  await app.finish();
  fs.appendFileSync(join(app.cwd, 'app.csv'), 'c,2\nd,3,stray\n');
  const command = app.start('--until-end');
  await command.logs(/app\.csv:5\) failed/);
  await command.ended;
  expect(await app.messages()).toEqual(['a\nb', 'c']);
});
