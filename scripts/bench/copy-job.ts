import { topology } from 'millrace';

const { BENCH_ID: id = 'bench', BENCH_INPUT: input = 'logs' } = process.env;
const unparsed = { name: 'unparsed', parse: (text: string): string => text, format: (text: string): string => text };

/** The limit of any job: each record goes out as it came in, exactly once. */
export default topology(id, (t) => t.from(input, { format: unparsed }).to(`${id}.out`, { format: unparsed }));
