// Adds to each line the team that owns its route. A real one would ask a service with fetch().
// millrace run topologies/owners.ts --input topologies/samples/web.jsonl
import { lookup, topology } from 'millrace';

const TEAMS = new Map([
  ['/login', 'accounts'],
  ['/pay', 'payments'],
]);

export default topology('owners', (t) => {
  t.from('web', { time: 'at' })
    .pipe(lookup({ by: 'route', load: async (route) => TEAMS.get(route), into: 'team' }))
    .to('web.owned');
});
