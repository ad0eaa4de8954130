import { topology } from 'millrace';

const { BENCH_ID: id = 'bench', BENCH_INPUT: input = 'logs' } = process.env;

export default topology(id, (t) => {
  t.from(input)
    .filter((record) => record.neighbour)
    .to(`${id}.out`);
});
