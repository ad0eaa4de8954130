// Request sessions: pairs each request's start with its end, whichever hosts logged them, and reports those that hang.
// millrace run topologies/sessions.ts --input topologies/samples/requests.jsonl
import { combine, topology } from 'millrace';
import type { Request } from './request.js';

export default topology('sessions', (t) => {
  const sessions = t.from<Request>('requests', { time: 'at', clock: 'record' }).pipe(
    combine({
      by: 'id',
      start: (record) => record.phase === 'start',
      finish: (record) => record.phase === 'end',
      ttl: '30s',
      atStart: { time: { field: 'started', format: 'milliseconds' } },
    }),
  );

  sessions
    .map(({ id, path, code, started }, { time }) => ({ id, path, code, ms: time - Number(started) }))
    .to('requests.done');
  sessions.expired.map(({ id, path }) => ({ id, path, hung: true })).to('requests.hung');
});
