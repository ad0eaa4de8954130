import { keyed } from 'millrace';
import { expect } from 'vitest';
import { eventually, numbered, scene, test, useKafka } from '../../support/kafka/scene.js';

const kafka = useKafka();

/** Numbers each key's events. A count that is lost or read twice shows in the output. */
const numbering = (name = 'numbering') =>
  keyed({
    name,
    repartition: true,
    onEvent(_record, _event, context) {
      const number = (context.state ?? 0) + 1;
      context.set(number);
      context.items.add(number);
      context.emit({ message: `${context.key} ${number}` });
    },
  });

/** The same, with its state and items in another form. */
const boxed = keyed({
  name: 'numbering',
  repartition: true,
  onEvent(_record, _event, context) {
    const number = (context.state?.number ?? 0) + 1;
    if (context.items.all.some(({ value }, n) => value !== `#${n + 1}`)) throw new Error('An item was misread.');
    context.set({ number });
    context.items.add(`#${number}`);
    context.emit({ message: `${context.key} ${number}` });
  },
});
const boxing = (t) => t.migrate('numbering', { state: (number) => ({ number }), item: (number) => `#${number}` });
const keys = (...names: string[]) => names.map((key) => ({ key, value: 'x' }));
const quick = { sessionTimeout: '3s' };

test('a renamed step is refused until it is declared, and then goes on with its state', async (context) => {
  const app = await scene(context, kafka);
  await app.send(keys('a', 'a'));
  await app.runToEnd(numbering());
  await app.send(keys('a'));
  await expect(app.runToEnd(numbering('counter'))).rejects.toThrow("t.rename('numbering', 'counter')");
  await app.runToEnd(numbering('counter'), { declare: (t) => t.rename('numbering', 'counter') });
  await app.send(keys('a'));
  await app.runToEnd(numbering('counter'), { stateDir: app.newFolder() });
  expect(await app.messages()).toEqual(['a 1', 'a 2', 'a 3', 'a 4']);
  await expect(app.runToEnd(numbering())).rejects.toMatchObject({ code: 'UNSAFE_UPGRADE' });
});

test('a migration converts each value once, and older code refuses the result', async (context) => {
  const app = await scene(context, kafka);
  await app.send(keys('a', 'b', 'a'));
  await app.runToEnd(numbering());
  await app.send(keys('a'));
  const broken = (t) => t.migrate('numbering', { state: (old) => old.a.b });
  await expect(app.runToEnd(boxed, { declare: broken })).rejects.toMatchObject({ code: 'MIGRATION_FAILED' });
  await app.runToEnd(boxed, { declare: boxing });
  await app.send(keys('a', 'b'));
  await app.runToEnd(boxed, { declare: boxing, cacheMb: 0 });
  expect(await app.messages()).toEqual(['a 1', 'b 1', 'a 2', 'a 3', 'a 4', 'b 2']);
  await expect(app.runToEnd(numbering())).rejects.toThrow('newer than this code');
});

test('a drop deletes the state and the topics, and the name starts anew', async (context) => {
  const app = await scene(context, kafka);
  const local = keyed({ name: 'local', onEvent: (record, _, state) => state.set(1) ?? state.emit(record) });
  await app.send(keys('a'));
  await app.runToEnd((lines) => lines.pipe(local).pipe(numbering()));
  await app.runToEnd((lines) => lines, { drop: ['local', 'numbering'] });
  const rows = new Map((await kafka.read(app.changelog)).map(({ key, value }) => [key, value]));
  expect(rows.get('local/state/a')).toBeNull();
  await expect(kafka.ask('describeTopic', { topic: `${app.id}.repartition.numbering.input` })).rejects.toThrow();
  await app.send(keys('a'));
  await app.runToEnd(numbering());
  expect(await app.messages()).toEqual(['a 1', 'a 1']);
});

test('a rolling deploy under load loses nothing, and a migration waits for the last member', async (context) => {
  const app = await scene(context, kafka, { partitions: 4 });
  const names = numbered(12, 'key');
  let rounds = 0;
  let isLoading = true;
  const load = (async () => {
    for (; isLoading; rounds++) await app.send(keys(...names)).then(() => new Promise((done) => setTimeout(done, 50)));
  })();
  const flows = async (check) => {
    const { length } = await app.records();
    await eventually(async () => expect((await app.records()).slice(length).some(check)).toBe(true));
  };
  const marked = (by, steps) => (lines) => lines.pipe(steps).map((record) => ({ ...record, by }));
  const folders = [app.newFolder(), app.newFolder()];
  const start = (n, steps, options = {}) => app.start(steps, { ...quick, stateDir: folders[n], ...options });

  const members = [start(0, numbering()), start(1, numbering())];
  await members[0].logs(/with 4 tasks/);
  await flows(() => true);
  // A stateless change takes effect member by member.
  for (const n of [0, 1]) {
    await members[n].stop();
    members[n] = start(n, marked(2, numbering()));
    await members[n].logs(/Reading/);
    await flows(({ by }) => by === 2);
  }
  await members[0].stop();
  members[0] = start(0, marked(3, boxed), { declare: boxing });
  await members[0].logs(/waits until every other/);
  await members[1].logs(/with 8 tasks/);
  await flows(({ by }) => by === 2);
  expect((await app.records()).filter(({ by }) => by === 3)).toEqual([]);
  await members[1].stop();
  members[1] = start(1, marked(3, boxed), { declare: boxing });
  await flows(({ by }) => by === 3);

  isLoading = false;
  await load;
  const wanted = names.flatMap((name) => Array.from({ length: rounds }, (_, n) => `${name} ${n + 1}`));
  await eventually(async () => expect((await app.messages()).sort()).toEqual(wanted.sort()));
});
