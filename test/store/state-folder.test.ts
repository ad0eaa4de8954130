import { spawnSync } from 'node:child_process';
import { readdirSync, rmSync, truncateSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { StateFolder } from '../../src/store/state-folder.js';
import { memoryLogger } from '../support/logger.js';
import { CLI, folderWith, jsonLines } from '../support/process.js';

const checkpoint = { changelogId: 'changelog', offset: 7, at: 0 };

/** A folder with one row, which has gone from RocksDB's log into a table. */
async function usedFolder(context) {
  const folder = folderWith(context);
  const state = await StateFolder.open(folder, memoryLogger());
  await state.write([{ task: 'logs/0', rows: [['key', 'value']], checkpoint }]);
  await state.close();
  await (await StateFolder.open(folder, memoryLogger())).close();
  return folder;
}

const garble = (file: string) => writeFileSync(file, 'garbage\n');
const damages = [
  { name: 'has lost CURRENT', file: /^CURRENT$/, harm: rmSync },
  { name: 'has a garbled CURRENT', file: /^CURRENT$/, harm: garble },
  { name: 'has lost its manifest', file: /^MANIFEST/, harm: rmSync },
  { name: 'has a garbled manifest', file: /^MANIFEST/, harm: garble },
  { name: 'has lost a table', file: /\.sst$/, harm: rmSync },
  { name: 'has a table cut short', file: /\.sst$/, harm: (file: string) => truncateSync(file, 100) },
];
for (const { name, file, harm } of damages) {
  test(`a state folder that ${name} starts empty`, async (context) => {
    const folder = await usedFolder(context);
    harm(join(folder, readdirSync(folder).find((each) => file.test(each)) as string));
    const logger = memoryLogger();
    const state = await StateFolder.open(folder, logger);
    expect(await state.storeOf('logs/0').get(['key'])).toEqual([undefined]);
    await state.close();
    expect(state.checkpoints.size).toBe(0);
    expect(logger.lines).toMatchObject([{ code: 'STATE_DAMAGED' }]);
  });
}

// At 50 bytes, the manifest is the first file that does not fit.
test.runIf(process.platform === 'linux').for([0, 50])(
  'a disk with room for %i bytes is not damage',
  (room, context) => {
    const cwd = folderWith(context, {
      'copy.ts': `import { topology } from 'millrace';
      export default topology('copy', (t) => t.from('in').to('out'));`,
    });
    // The folder is opened before any broker is asked.
    const command = [CLI, 'run', 'copy.ts', '--brokers', '127.0.0.1:1', '--state-dir', 'current/checksums'];
    const env = { ...process.env, JITI_FS_CACHE: 'false' };
    const { stderr } = spawnSync('prlimit', [`--fsize=${room}`, process.execPath, ...command], { cwd, env });
    expect(jsonLines(`${stderr}`)).toMatchObject([{ code: 'STATE_FAILED', msg: expect.stringContaining('has room') }]);
  },
);
