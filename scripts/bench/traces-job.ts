import { detectExceptions, topology } from 'millrace';

const { BENCH_ID: id = 'bench', BENCH_INPUT: input = 'logs' } = process.env;

export default topology(id, (t) => {
  t.from(input)
    .pipe(detectExceptions({ field: 'log', stream: '$.kubernetes.pod_name', timeout: '2m' }))
    .map((record) => ({ ...record, cluster: 'eu-1' }))
    .to(`${id}.out`);
});
