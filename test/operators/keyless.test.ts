import { concat, detectExceptions } from 'millrace';
import { testOperator } from 'millrace/testing';
import { describe, expect, test } from 'vitest';

describe.for([
  ['concat', concat({ lines: 2 })],
  ['detectExceptions', detectExceptions()],
])('%s', ([name, operator]) => {
  test('warns once of keyless records on a topic with several partitions', async () => {
    const driver = testOperator(operator, { partitions: 2 });
    for (const partition of [0, 1, 0]) await driver.send('line', { partition });
    expect(driver.logs).toEqual([
      { level: 'warn', message: expect.stringMatching(`^Step "${name}": .*Set a key at the shipper`) },
    ]);
  });

  test.for([
    ['have keys', 2, 'pod'],
    ['share one partition', 1, null],
  ])('says nothing of records that %s', async ([, partitions, key]) => {
    const driver = testOperator(operator, { partitions });
    await driver.send('line', { key });
    expect(driver.logs).toEqual([]);
  });
});
