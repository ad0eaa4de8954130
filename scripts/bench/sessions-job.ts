import { combine, topology } from 'millrace';

const { BENCH_ID: id = 'bench', BENCH_INPUT: input = 'logs' } = process.env;

export default topology(id, (t) => {
  t.from(input)
    .pipe(
      combine({ by: 'request_id', start: (r) => r.status === 'start', finish: (r) => r.status === 'done', ttl: '10m' }),
    )
    .to(`${id}.out`);
});
