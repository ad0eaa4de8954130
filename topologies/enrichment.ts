// Adds each user's plan, as it was at the time, from a compacted topic.
// millrace run topologies/enrichment.ts --input requests=topologies/samples/requests.jsonl --input users=topologies/samples/users.jsonl
import { joinTable, topology } from 'millrace';
import type { Request } from './request.js';

export default topology('enrichment', (t) => {
  const users = t.table<{ id: number; plan: string }>('users', { by: 'id' });

  t.from<Request>('requests')
    .filter((record) => record.user !== undefined)
    .pipe(joinTable(users, { by: 'user', type: 'left' }))
    .map(({ left, right }) => ({ ...left, plan: right?.plan ?? 'unknown' }))
    .to('requests.enriched');
});
