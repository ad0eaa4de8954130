import { combine, topology } from 'millrace';

const { BENCH_ID: id = 'bench', BENCH_INPUT: input = 'logs' } = process.env;
const ttl = id === 'soak' ? '1m' : '1d';

export default topology(id, (t) => {
  t.from(input)
    .pipe(combine({ by: 'request_id', start: (r) => r.status === 'start', finish: (r) => r.status === 'done', ttl }))
    .to(`${id}.out`);
});
