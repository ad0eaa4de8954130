// Makes whole events of Fluent Bit's records, each with a level.
// millrace run topologies/pods.ts --input topologies/samples/pods.jsonl
import { kubernetes, topology } from 'millrace';

export default topology('pods', (t) => {
  t.from('containers', { time: 'time', clock: 'record' }).pipe(kubernetes()).to('containers.whole');
});
