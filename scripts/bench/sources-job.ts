import { topology } from 'millrace';
import { forward } from 'millrace/forward';
import { sweep } from 'millrace/sweep';

const id = process.env.BENCH_ID ?? 'bench';
const port = Number(process.env.BENCH_PORT);

export default topology(id, (t) => {
  const source = id === 'forward' ? forward({ port }) : sweep({ paths: `${id}.jsonl`, minAge: 0, remove: true });
  t.from(source, { name: 'lines' }).to(`${id}.out`);
});
