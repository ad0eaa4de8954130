// Says when a host has not logged for three minutes, and when it is back.
// millrace run topologies/silence.ts --input topologies/samples/web.jsonl
import { absent, topology } from 'millrace';

export default topology('silence', (t) => {
  t.from('web', { time: 'at', clock: 'record' })
    .pipe(absent({ by: 'host', for: '3m', expect: ['web-1', 'web-2', 'web-3'] }))
    .to('alerts');
});
