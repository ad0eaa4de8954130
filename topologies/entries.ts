// Joins every line to the dated line before it, whatever it holds, and routes the entries by their level.
// millrace run topologies/entries.ts --input topologies/samples/shop.log --output-format events
import { concat, topology } from 'millrace';

const HEAD = /^(?<time>\d{4}-\d\d-\d\dT\S+) (?<level>[A-Z]+) +/;

export default topology('entries', (t) => {
  const { errors, rest } = t
    .from<{ message: string }>('logs.raw')
    .pipe(concat({ startsWith: HEAD, timeout: '10s' }))
    .map(({ message }) => {
      const head = HEAD.exec(message);
      if (!head) throw new Error('The entry does not start with a time and a level.');
      return { time: head.groups?.time, level: head.groups?.level, message: message.slice(head[0].length) };
    })
    .withTime('time')
    .branch({ errors: (record) => record.level === 'ERROR' });

  errors.withTag('shop.error').to('logs.errors');
  rest.to('logs.other');
});
