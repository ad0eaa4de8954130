import { combine, count, topology } from 'millrace';

const { BENCH_ID: id = 'bench', BENCH_INPUT: input = 'logs' } = process.env;

export default topology(id, (t) => {
  const logs = t.from(input);
  logs
    .pipe(combine({ by: 'id', start: (r) => r.status === 'start', finish: (r) => r.status === 'done', ttl: '2s' }))
    .map((pair, { time }) => ({ time, pair }))
    .to(`${id}.out`);
  logs
    .pipe(count({ by: 'status', window: { tumbling: '1s' } }))
    .map((total, { time }) => ({ time, total }))
    .to(`${id}.out`);
});
