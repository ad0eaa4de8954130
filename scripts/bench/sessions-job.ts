import { combine, topology } from 'millrace';

const id = process.env.BENCH_ID ?? 'bench';

export default topology(id, (t) => {
  t.from('logs')
    .pipe(
      combine({ by: 'request_id', start: (r) => r.status === 'start', finish: (r) => r.status === 'done', ttl: '10m' }),
    )
    .to(`${id}.out`);
});
