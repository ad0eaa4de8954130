// The share of each service's answers that failed, minute by minute.
// millrace run topologies/error-rates.ts --input topologies/samples/requests.jsonl
import { aggregate, sum, tally, topology } from 'millrace';
import type { Request } from './request.js';

export default topology('error-rates', (t) => {
  const minutes = t
    .from<Request>('requests', { time: 'at' })
    .filter((record) => record.phase === 'end')
    .pipe(
      aggregate(
        { all: tally(), failed: tally<Request>(({ code = 0 }) => code >= 500), bytes: sum('bytes') },
        { by: 'service', window: { tumbling: '1m', grace: '10s' } },
      ),
    );

  minutes
    .map(({ key, window, value }) => ({
      service: key,
      minute: window?.start,
      ...value,
      rate: value.failed / value.all,
    }))
    .to('error-rates');
  minutes.late.to('requests.late');
});
