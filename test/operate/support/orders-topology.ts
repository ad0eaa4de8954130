import { combine, json, topology } from 'millrace';

const { ID, MENDED } = process.env;

export default topology(ID, (t) => {
  const logs = t.from(`${ID}.in`, { format: MENDED ? 'auto' : json() });
  logs.to(`${ID}.archive`);
  logs
    .pipe(
      combine({
        by: 'id',
        start: (r) => r.status === 'start',
        finish: (r) => r.status === 'done',
        atFinish: { rename: { price: 'paid' } },
        ttl: '1h',
      }),
    )
    .map((order) => ({ ...order, paid: MENDED ? String(order.paid) : order.paid.trim() }), { name: 'price' })
    .to(`${ID}.out`);
});
