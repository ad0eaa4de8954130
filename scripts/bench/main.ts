// npm run bench [-- steps | conf | traces | sessions] [--records N --laps N]. docs/performance.md has the methods.
import { parseArgs } from 'node:util';
import { COURSES, race } from './race.js';

const { values, positionals } = parseArgs({
  allowPositionals: true,
  options: { records: { type: 'string', default: '3000000' }, laps: { type: 'string', default: '3' } },
});
const parts = positionals.length > 0 ? positionals : ['steps', 'conf', ...Object.keys(COURSES)];

for (const part of parts) {
  const course = COURSES[part];
  console.log(`\n${part}`);
  if (course) await race(course, Number(values.records), Number(values.laps));
  else if (part === 'steps') await (await import('./steps.js')).timeSteps();
  else if (part === 'conf') await (await import('./conf.js')).timeConf();
  else {
    console.error(`There is no benchmark "${part}". Give steps, conf, ${Object.keys(COURSES).join(' or ')}.`);
    process.exit(2);
  }
}
