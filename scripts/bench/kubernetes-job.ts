import { kubernetes, topology } from 'millrace';

const { BENCH_ID: id = 'bench', BENCH_INPUT: input = 'logs' } = process.env;

export default topology(id, (t) => {
  t.from(input)
    .pipe(kubernetes({ timeout: '2m' }))
    .map((record) => ({ ...record, cluster: 'eu-1' }))
    .to(`${id}.out`);
});
