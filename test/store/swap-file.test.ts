import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { SwapFile } from '../../src/store/swap-file.js';
import { folderWith } from '../support/process.js';
import { seeded } from '../support/random.js';

test('gives back what was put, uses freed room again, and has no name', (context) => {
  const folder = folderWith(context);
  const file = new SwapFile(folder);
  const pick = seeded(1);
  const held = [];
  for (let n = 0; n < 2000; n++) {
    const text = `${n}é`.repeat(pick(2000));
    held.push({ text, slot: file.put(Buffer.from(text)) });
    if (held.length <= 20) continue;
    const [old] = held.splice(pick(20), 1);
    expect(old.slot.read().toString()).toBe(old.text);
    old.slot.free();
    old.slot.free();
  }
  expect(file.bytes).toBeLessThan(20 * 32 * 1024);
  expect(readdirSync(folder)).toEqual([]);
  for (const { slot } of held) slot.free();
  expect(file.bytes).toBe(0);
});

test('a slot of a closed file never reads that of a later one', (context) => {
  const file = new SwapFile(folderWith(context));
  const old = file.put(Buffer.from('old'));
  file.close();
  const fresh = file.put(Buffer.from('new'));
  expect(() => old.read()).toThrow('closed');
  old.free();
  expect(fresh.read().toString()).toBe('new');
  file.close();
});

test('a folder that cannot be written is named', (context) => {
  const folder = join(folderWith(context, { file: '' }), 'file');
  expect(() => new SwapFile(folder).put(Buffer.from('text'))).toThrow(`Cannot use the scratch file in ${folder}`);
});
