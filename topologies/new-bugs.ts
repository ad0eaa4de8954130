// Reports each bug once a day, however often and wherever it strikes.
// millrace run topologies/new-bugs.ts --input topologies/samples/pods.jsonl
import { dedupe, describeException, kubernetes, topology } from 'millrace';

export default topology('new-bugs', (t) => {
  t.from('containers', { time: 'time', clock: 'record' })
    .pipe(kubernetes())
    .pipe(describeException())
    .flatMap(({ exception }) => (exception ? [exception] : []))
    .pipe(dedupe({ by: 'fingerprint', within: '1d' }))
    .to('bugs');
});
