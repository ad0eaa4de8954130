// Counts answers and their times for Prometheus, at /metrics.
// millrace run topologies/metrics.ts --input topologies/samples/web.jsonl --http 8080
import { topology } from 'millrace';
import { counter, histogram, metrics } from 'millrace/metrics';

export default topology('metrics', (t) => {
  t.from('web', { time: 'at' }).to(
    metrics({
      web_lines_total: counter({ labels: ['level'] }),
      web_answer_milliseconds: histogram({ value: 'ms', labels: ['route'], buckets: [50, 500] }),
    }),
  );
});
