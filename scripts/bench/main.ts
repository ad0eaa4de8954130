// npm run bench [-- steps | race] [--records N --laps N]. docs/performance.md has the methods.
import { parseArgs } from 'node:util';

const { values, positionals } = parseArgs({
  allowPositionals: true,
  options: { records: { type: 'string', default: '3000000' }, laps: { type: 'string', default: '3' } },
});
const parts = positionals.length > 0 ? positionals : ['steps', 'race'];

for (const part of parts) {
  if (part === 'steps') await (await import('./steps.js')).timeSteps();
  else if (part === 'race') await (await import('./race.js')).race(Number(values.records), Number(values.laps));
  else {
    console.error(`There is no benchmark "${part}". Give steps or race.`);
    process.exit(2);
  }
}
