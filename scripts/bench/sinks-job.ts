import { topology } from 'millrace';
import { http } from 'millrace/http';

const { BENCH_ID: id = 'bench', BENCH_URL: url = '', BENCH_PARTITIONS: partitions } = process.env;

export default topology(id, (t) => {
  t.from('logs').to(http({ url, maxEvents: 500 }), { partitions: Number(partitions) });
});
