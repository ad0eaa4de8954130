// Keeps every line of a request that has an error, and a tenth of the other requests.
// millrace run topologies/sampling.ts --input topologies/samples/web.jsonl
import { tailSample, topology } from 'millrace';

export default topology('sampling', (t) => {
  t.from('web', { time: 'at', clock: 'record' })
    .pipe(tailSample({ by: 'request', keep: ({ level }) => level === 'error', otherwise: 0.1, rateIn: 'rate' }))
    .to('web.sampled');
});
