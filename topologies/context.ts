// Keeps a host's debug lines only if an error follows within ten seconds.
// millrace run topologies/context.ts --input topologies/samples/web.jsonl
import { topology, withContext } from 'millrace';

export default topology('context', (t) => {
  t.from('web', { time: 'at', clock: 'record' })
    .pipe(
      withContext({
        by: 'host',
        hold: ({ level }) => level === 'debug',
        when: ({ level }) => level === 'error',
        maxAge: '10s',
      }),
    )
    .to('web.quiet');
});
