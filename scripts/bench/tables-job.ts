import { joinTables, topology } from 'millrace';

const { BENCH_ID: id = 'bench', BENCH_INPUT: input = 'logs' } = process.env;

// As Kafka Streams does, it takes each order's changes to be in one partition.
export default topology(id, (t) => {
  const customers = t.table(`${input}.customers`, { name: 'customers' });
  t.table(input)
    .pipe(joinTables(customers, { by: 'customer', repartition: false }))
    .to(`${id}.out`);
});
