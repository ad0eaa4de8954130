import { createReadStream } from 'node:fs';
import { createInterface } from 'node:readline';
import type { BoundedOutput } from '../../runners/local/bounded-run.js';
import { LineWriter } from '../../runners/local/line-writer.js';
import type { OutputFile } from '../../runners/local/output-file.js';
import type { Job } from '../replay/job.js';
import { Comparison, entryOutput } from './comparison.js';
import { EntryMaker } from './entry.js';
import { Findings, type Report } from './findings.js';

// A run's output in a file, to be compared with that of another process.

const LINES_PER_FLUSH = 1000;

export function recordingTo({ stream }: OutputFile): BoundedOutput {
  const lines = new LineWriter(stream, 'the output');
  return entryOutput(
    new EntryMaker([]),
    (entry) => lines.add(JSON.stringify(entry)),
    () => lines.flush(),
  );
}

/** With no old one, everything is added. */
export async function compareRecordings(
  job: Job,
  old: string | undefined,
  fresh: string,
  examples: number,
): Promise<Report> {
  const findings = new Findings(examples);
  const comparison = new Comparison(new EntryMaker([]), findings, job.settings.scratchDir, job.settings.cacheBytes);
  async function read(side: 'old' | 'new', path: string): Promise<void> {
    let count = 0;
    for await (const line of createInterface({ input: createReadStream(path) })) {
      comparison.add(side, JSON.parse(line));
      if (++count % LINES_PER_FLUSH === 0) await comparison.flush();
    }
  }
  try {
    // Side by side, so that most entries meet their twins in memory.
    await Promise.all([old && read('old', old), read('new', fresh)]);
    await comparison.settle(job.signal);
  } finally {
    await comparison.close();
  }
  return findings.report([]);
}
