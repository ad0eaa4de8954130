// npm run bench [-- PART... --records N --laps N --workers N --sessions N --minutes N --codec NAME]. docs/performance.md has the methods.
import { parseArgs } from 'node:util';
import { race } from './race.js';

const { values, positionals } = parseArgs({
  allowPositionals: true,
  options: {
    records: { type: 'string', default: '3000000' },
    laps: { type: 'string', default: '3' },
    codec: { type: 'string' },
    workers: { type: 'string' },
    sessions: { type: 'string', default: '2000000' },
    minutes: { type: 'string', default: '30' },
  },
});
const flags = values.workers ? ['--workers', values.workers] : [];
const settings = {
  records: Number(values.records),
  laps: Number(values.laps),
  sessions: Number(values.sessions),
  minutes: Number(values.minutes),
  codec: values.codec,
  flags,
};

const PARTS: Record<string, () => Promise<void>> = {
  steps: async () => (await import('./steps.js')).timeSteps(),
  conf: async () => (await import('./conf.js')).timeConf(),
  'fluent-bit': () => race('Traces', { ...settings, envelope: 'fluent-bit' }),
  traces: () => race('Traces', settings),
  sessions: () => race('Sessions', settings),
  tables: async () => (await import('./tables.js')).timeTables(settings),
  queries: async () => (await import('./queries.js')).timeQueries(settings),
  patterns: async () => (await import('./logs.js')).timePatterns(),
  kubernetes: async () => (await import('./logs.js')).timeKubernetes(settings),
  'hot-keys': async () => (await import('./hot-keys.js')).timeHotKeys(settings),
  oversized: async () => (await import('./oversized.js')).weighOversized(),
  sources: async () => (await import('./sources.js')).timeSources(settings),
  sinks: async () => (await import('./sinks.js')).timeSinks(settings),
  replay: async () => (await import('./replay.js')).timeReplay(settings),
  monitor: async () => (await import('./monitor.js')).timeMonitor(settings),
  idle: async () => (await import('./idle.js')).timeIdle(),
  latency: async () => (await import('./latency.js')).timeLatency(settings),
  shippers: async () => (await import('./shippers.js')).compareWithReplay(),
  state: async () => (await import('./state.js')).timeState(settings),
  failover: async () => (await import('./failover.js')).timeFailover(settings),
  soak: async () => (await import('./soak.js')).soak(settings),
};

const unknown = positionals.find((name) => !Object.hasOwn(PARTS, name));
if (unknown) {
  console.error(`There is no benchmark "${unknown}". Give any of ${Object.keys(PARTS).join(', ')}.`);
  process.exit(2);
}
for (const name of positionals.length > 0 ? positionals : Object.keys(PARTS).filter((part) => part !== 'soak')) {
  console.log(`\n${name}`);
  await PARTS[name]?.();
}
