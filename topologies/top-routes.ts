// The busiest routes and the number of users, over all partitions, every five minutes.
// millrace run topologies/top-routes.ts --input topologies/samples/web.jsonl
import { aggregate, distinct, top, topology } from 'millrace';

export default topology('top-routes', (t) => {
  t.from('web', { time: 'at' })
    .pipe(aggregate({ routes: top('route', 2), users: distinct('user') }, { by: [], window: { tumbling: '5m' } }))
    .to('web.summary');
});
