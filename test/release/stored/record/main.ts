// Records what this release stores. Run it once for each release, after a build: npx jiti test/release/stored/record/main.ts
// With `--operators VERSION`, it only adds the operators' stories and the sinks' queues that this version still lacks.

import { existsSync, mkdirSync, mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { parseArgs } from 'node:util';
import { Broker } from '../../../../scripts/broker/broker.js';
import { javaClient, QUICK_JVM } from '../../../support/kafka/java-client.js';
import { ROOT } from '../../../support/process.js';
import { RELEASES } from '../fixtures.js';
import { recordConnectors } from './connectors.js';
import { recordHotKeys } from './hot-keys.js';
import { recordMember } from './member.js';
import { recordOperators } from './operators.js';
import { Recording } from './recording.js';
import { recordReplays } from './replays.js';
import { recordService } from './service.js';

const { operators } = parseArgs({ options: { operators: { type: 'string' } } }).values;
const version = operators ?? JSON.parse(readFileSync(join(ROOT, 'package.json'), 'utf8')).version;
const folder = join(RELEASES, version);
if (existsSync(join(folder, 'member')))
  throw new Error(`${version} is recorded already, and a release's fixtures never change.`);
mkdirSync(folder, { recursive: true });

const recording = new Recording(folder, mkdtempSync(join(tmpdir(), 'millrace-record-')));
try {
  await recordOperators(recording);
  if (!operators) await recordTheRest();
} finally {
  rmSync(recording.scratch, { recursive: true });
}

async function recordTheRest(): Promise<void> {
  const broker = await Broker.start({ jvmFlags: QUICK_JVM });
  const kafka = await javaClient(broker.address);
  try {
    await recordConnectors(recording);
    await recordHotKeys(recording);
    await recordService(recording);
    await recordReplays(recording, kafka);
    await recordMember(recording, kafka);
  } finally {
    kafka.close();
    await broker.destroy();
  }
}
