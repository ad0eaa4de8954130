// npm run bench [-- PART... --records N --laps N --workers N]. docs/performance.md has the methods.
import { parseArgs } from 'node:util';
import { race } from './race.js';

const { values, positionals } = parseArgs({
  allowPositionals: true,
  options: {
    records: { type: 'string', default: '3000000' },
    laps: { type: 'string', default: '3' },
    workers: { type: 'string' },
  },
});
const flags = values.workers ? ['--workers', values.workers] : [];
const settings = { records: Number(values.records), laps: Number(values.laps), flags };

const PARTS: Record<string, () => Promise<void>> = {
  steps: async () => (await import('./steps.js')).timeSteps(),
  conf: async () => (await import('./conf.js')).timeConf(),
  traces: () => race('Traces', settings),
  sessions: () => race('Sessions', settings),
  sources: async () => (await import('./sources.js')).timeSources(settings),
};

const unknown = positionals.find((name) => !Object.hasOwn(PARTS, name));
if (unknown) {
  console.error(`There is no benchmark "${unknown}". Give any of ${Object.keys(PARTS).join(', ')}.`);
  process.exit(2);
}
for (const name of positionals.length > 0 ? positionals : Object.keys(PARTS)) {
  console.log(`\n${name}`);
  await PARTS[name]?.();
}
