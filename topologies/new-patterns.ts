// Learns for a minute what is usual, and then reports each kind of message that is new.
// millrace run topologies/new-patterns.ts --input topologies/samples/pods.jsonl
import { dedupe, kubernetes, patterns, topology } from 'millrace';

export default topology('new-patterns', (t) => {
  t.from('containers', { time: 'time', clock: 'record' })
    .pipe(kubernetes())
    .pipe(patterns())
    .pipe(dedupe({ by: '$.pattern.id', within: '30d', learn: '1m' }))
    .map(({ pattern, message }) => ({ pattern: pattern.text, message }))
    .to('novelties');
});
