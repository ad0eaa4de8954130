// Finds a login that succeeds soon after three that failed.
// millrace run topologies/guessing.ts --input topologies/samples/web.jsonl
import { sequence, topology } from 'millrace';

export default topology('guessing', (t) => {
  t.from('web', { time: 'at', clock: 'record' })
    .pipe(
      sequence({
        by: 'user',
        within: '2m',
        steps: [
          { when: ({ message }) => message === 'login failed', times: 3 },
          { when: ({ message }) => message === 'login succeeded' },
        ],
      }),
    )
    .map(({ key, records }) => ({ user: key, requests: records.map(({ request }) => request) }))
    .to('alerts');
});
