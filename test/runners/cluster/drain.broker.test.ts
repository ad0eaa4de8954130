import { count, drain } from 'millrace';
import { expect } from 'vitest';
import { scene, test, useKafka } from '../../support/kafka/scene.js';

const kafka = useKafka();

const at = (time: string) => Date.parse(`2025-03-0${time < '12' ? 2 : 1}T${time}:00Z`);
const clockOf = (text: string) => text.slice(11, 16);

test.for([true, false])(
  'a drained window closes on time, and its step can then be dropped, with repartition: %s',
  async (repartition, context) => {
    const app = await scene(context, kafka);
    const windows = (name: string, tumbling: string) => count({ name, repartition, window: { tumbling } });
    const [hourly, finer] = [windows('hourly', '1h'), windows('finer', '5m')];

    async function outputAfter(times: string[], steps, options = {}) {
      const { length } = await app.records().catch(() => []);
      await app.send(times.map((time) => ({ key: 'a', value: 'x', timestamp: at(time) })));
      await app.runToEnd(steps, options);
      const records = (await app.records()).slice(length);
      return records.map(({ window, value }) => `${clockOf(window.start)}-${clockOf(window.end)} ${value}`).sort();
    }

    expect(await outputAfter(['22:59', '23:05', '23:10'], hourly)).toEqual(['22:00-23:00 1']);
    const migrated = app.runToEnd(windows('hourly', '5m'), { declare: (t) => t.migrate('hourly', {}) });
    await expect(migrated).rejects.toThrow(/no migration can.*drain/);

    const both = drain(hourly, finer);
    expect(await outputAfter(['23:18', '23:19', '23:59'], both)).toEqual(['23:15-23:20 2']);
    expect(await outputAfter(['00:01'], both, { stateDir: app.newFolder() })).toEqual([
      '23:00-00:00 2',
      '23:55-00:00 1',
    ]);
    expect(await outputAfter(['00:06'], finer, { drop: ['hourly'] })).toEqual(['00:00-00:05 1']);
  },
);
