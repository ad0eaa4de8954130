import { detectExceptions, topology } from 'millrace';

const id = process.env.BENCH_ID ?? 'bench';

export default topology(id, (t) => {
  t.from('logs')
    .pipe(detectExceptions({ field: 'log', stream: '$.kubernetes.pod_name', timeout: '2m' }))
    .map((record) => ({ ...record, cluster: 'eu-1' }))
    .to(`${id}.out`);
});
