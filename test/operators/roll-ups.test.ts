import { aggregate, count, sum } from 'millrace';
import { testOperator } from 'millrace/testing';
import { describe, expect, test } from 'vitest';

const at = (time: string) => Date.parse(`2025-03-01T${time}Z`);

test.for([
  [{ tumbling: '1m' }, ['10:59:59.999']],
  [{ tumbling: '1m', grace: '1h' }, ['10:59:59.999']],
  [{ hopping: '2m', every: '1m' }, ['10:59:59.999', '11:00:59.999']],
  [{ sliding: '1m' }, ['10:59:30']],
  [{ session: '1m' }, ['10:59:30']],
])('a result of %j is timed at the last millisecond that its window holds', async ([window, times]) => {
  const driver = testOperator(count({ by: 'id', window }));
  await driver.send({ id: 'a' }, { time: at('10:59:30') });
  await driver.end();
  expect(driver.events().map(({ time }) => time)).toEqual(times.map(at));
});

describe('a roll-up', () => {
  /** Sends each [id, time, arrival]. Gives each hour as [hour, total], and a result that was late as 'late'. */
  async function hoursOf(window: object, events: string[][], { partitions = 1, grace = undefined } = {}) {
    const driver = testOperator(
      (logs) => {
        const hours = logs
          .withTime('at')
          .pipe(count({ by: 'id', window }))
          .map(({ value }) => ({ value }))
          .pipe(aggregate(sum('value'), { by: () => 'all', window: { tumbling: '1h', grace } }));
        return hours
          .map(({ window, value }) => [new Date(window.start).getUTCHours(), value])
          .merge(hours.late.map(() => 'late'));
      },
      { partitions },
    );
    for (const [id, time, arrival = time] of events) await driver.send({ id, at: at(time) }, { time: at(arrival) });
    await driver.end();
    return driver.records();
  }

  const slower = [
    ['a', '10:58:30'],
    ['a', '10:59:30', '10:59:32'],
    ['a', '11:00:30', '11:00:32'],
  ];
  const twoAndOne = [
    [10, 2],
    [11, 1],
  ];

  test('has the last minute of an hour though the shipper has become slower', async () => {
    expect(await hoursOf({ tumbling: '1m' }, slower)).toEqual(twoAndOne);
  });

  test('has the results of tasks whose clocks differ', async () => {
    const events = [...'abcdefgh'].map((id, n) => [id, `10:59:3${n}`, `10:59:4${Math.floor(n / 2)}`]);
    expect(await hoursOf({ tumbling: '1m' }, events, { partitions: 4 })).toEqual([[10, 8]]);
  });

  test.for([{ tumbling: '1m', grace: '10m' }, { session: '1m', grace: '10m' }, { session: '10m' }])(
    'has all that the end of the input flushes from %j, key by key',
    async (window) => {
      const events = [
        ['b', '10:59:10'],
        ['c', '10:59:20'],
        ['a', '11:05:00'],
        ['z', '11:05:00'],
        ['b', '10:59:11', '11:05:01'],
      ];
      expect(await hoursOf(window, events)).toEqual([
        [10, 3],
        [11, 2],
      ]);
    },
  );

  test('keeps a grace that it is given', async () => {
    expect(await hoursOf({ tumbling: '1m' }, slower, { grace: 0 })).toEqual([[10, 1], 'late', [11, 1]]);
  });

  test('closes one earlier window after its end', async () => {
    const driver = testOperator((logs) =>
      logs
        .pipe(count({ by: 'id', window: { tumbling: '1m' } }))
        .pipe(aggregate(sum('value'), { window: { tumbling: '1h' } })),
    );
    await driver.send({ id: 'a' }, { time: at('10:59:30') });
    await driver.advance('90s');
    expect(driver.records()).toEqual([]);
    await driver.advance(1);
    expect(driver.records()).toMatchObject([{ window: { start: '2025-03-01T10:00:00.000Z' }, value: 1 }]);
  });
});
