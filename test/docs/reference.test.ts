import { expect, test } from 'vitest';
import { apiPage, entryPoints } from '../../scripts/reference/api.js';
import { commandsPage } from '../../scripts/reference/commands.js';
import { errorCodes } from '../../scripts/reference/error-codes.js';
import { read } from './examples.js';

const STALE = 'The page is out of date. Run: npm run reference';
const entries = entryPoints();

test('every export has a doc comment that an editor shows', () => {
  const bare = entries.flatMap(({ name, exports }) =>
    exports.filter(({ comment }) => !comment).map((each) => `${each.name} of ${name}`),
  );
  expect(bare).toEqual([]);
});

test('the reference lists the exports as they are', () => {
  expect(read('docs/reference/api.md'), STALE).toBe(apiPage(entries));
});

test('the reference lists the commands and flags as they are', () => {
  expect(read('docs/reference/commands.md'), STALE).toBe(commandsPage());
});

test('the reference lists each error code once, and no others', () => {
  const places = read('docs/reference/errors.md').match(/^\| `.*?\||^- \*\*.*(\n {2}.*)*/gm);
  const listed = places.join().match(/(?<=`)[A-Z][A-Z\d_]+(?=`)/g);
  expect(listed.sort()).toEqual(errorCodes());
});
