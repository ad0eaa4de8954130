import { once } from 'node:events';
import { mkdirSync, readdirSync, readFileSync, renameSync, statSync, utimesSync, writeFileSync } from 'node:fs';
import { connect } from 'node:net';
import { hostname } from 'node:os';
import { join } from 'node:path';
import type { SourceConnector } from 'millrace';
import { files } from 'millrace/files';
import { forward } from 'millrace/forward';
import { sweep } from 'millrace/sweep';
import { syslogServer } from 'millrace/syslog';
import { tail } from 'millrace/tail';
import { pack } from 'msgpackr';
import { loadBatch } from '../bigquery-load.js';
import { sinkBatch, sourceContext } from '../connector-contexts.js';
import { timeAt } from '../story.js';
import { type Recording, until } from './recording.js';

const THEN = new Date(timeAt(0));

export async function recordConnectors(recording: Recording): Promise<void> {
  for (const [name, play] of Object.entries({ tail: tailed, sweep: swept, files: appended })) {
    const folder = join(recording.scratch, name);
    mkdirSync(folder);
    recording.write(`${name}.json`, await play(folder));
  }
  recording.write('bigquery.json', await loaded());
  const [port, seconds] = [0, timeAt(0) / 1000];
  recording.write('ports.json', {
    forward: await received(forward({ port }), pack(['shop.cart', seconds, { message: 'hello' }])),
    syslog: await received(
      syslogServer({ port, protocol: 'tcp' }),
      '<30>1 2024-01-01T00:00:00Z gate ntpd - - - in sync\n',
    ),
  });
}

/** A folder's files, and what was stored about them, with placeholders for what belongs to this machine. */
function scene(folder: string, stored: object): object {
  const names = readdirSync(folder);
  let text = JSON.stringify(stored).replaceAll(folder, '<folder>');
  for (const name of names)
    text = text.replace(
      new RegExp(`(?<=ino\\\\":|")${statSync(join(folder, name)).ino}\\b`, 'g'),
      `<inode of ${name}>`,
    );
  for (const before of ['since/', 'host\\":\\"']) text = text.replaceAll(before + hostname(), `${before}<host>`);
  const contents = names.map((name) => [name, readFileSync(join(folder, name), 'utf8')]);
  return { files: Object.fromEntries(contents), stored: JSON.parse(text) };
}

function write(path: string, text: string): void {
  writeFileSync(path, text);
  utimesSync(path, THEN, THEN);
}

/** A rotated file that has been read, and a live one whose last line is not finished. */
async function tailed(folder: string): Promise<object> {
  const path = join(folder, 'app.log');
  const { context, positions } = sourceContext();
  write(path, 'rotated\n');
  await tail({ paths: path }).run(context);
  renameSync(path, `${path}.1`);
  writeFileSync(path, `${'long '.repeat(250)}\nread\nunfin`);
  await tail({ paths: path }).run(context);
  return scene(folder, Object.fromEntries(positions));
}

/** A claimed file, just after a commit of its lines. */
async function swept(folder: string): Promise<object> {
  let found: object;
  write(join(folder, 'app.log'), `${'long '.repeat(250)}\nread\n`);
  const { context } = sourceContext(undefined, {
    async commit(records, positions) {
      if (records.length > 0) found = scene(folder, positions);
    },
  });
  await sweep({ paths: join(folder, '*.log'), remove: true }).run(context);
  return found;
}

/** A file to which a batch has been appended, but not committed. */
async function appended(folder: string): Promise<object> {
  const [sink, batch] = [files({ path: join(folder, 'out.jsonl') }), sinkBatch([{ n: 2 }])];
  await sink.write(sinkBatch([{ n: 1 }]));
  await sink.write(batch);
  return scene(folder, { memo: batch.memo });
}

/** A batch whose load job is done, but which is not committed. */
async function loaded(): Promise<object> {
  let close: () => void;
  const { started, memo } = await loadBatch({
    onTestFinished(given) {
      close = given;
    },
  });
  close();
  return { jobs: started, memo };
}

/** The record that a source makes of some bytes at its port. */
async function received(source: SourceConnector, bytes: string | Uint8Array): Promise<object> {
  const stopping = new AbortController();
  const { context, records, log } = sourceContext(undefined, { untilEnd: false, signal: stopping.signal });
  const running = source.run(context);
  await until(() => log.lines.some(({ port }) => port));
  const socket = connect(log.lines.find(({ port }) => port).port, '127.0.0.1');
  await once(socket.end(bytes).resume(), 'close');
  await until(() => records.length > 0);
  stopping.abort();
  await running.catch(() => {});
  return { key: records[0].key, base64: Buffer.from(records[0].value).toString('base64') };
}
