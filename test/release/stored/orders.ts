import { combine, topology } from 'millrace';

// The topology of the saved range and of the backfill. Its sink prints its events, and can go down after the first.

let printed = 0;

export default topology('stored-orders', (t) => {
  const orders = t
    .from('stored-orders-input')
    .pipe(combine({ by: 'id', start: (r) => 'placed' in r, finish: (r) => 'paid' in r, ttl: '1h' }));
  orders.to('stored-orders-output');
  orders.to({
    name: 'archive',
    maxEvents: 1,
    async write(batch) {
      for await (const events of batch.events()) {
        for (const { id, record } of events) {
          const isDown = process.env.SINK_GOES_DOWN && printed++ > 0;
          if (isDown) await batch.remember('begun');
          console.log(JSON.stringify({ id, memo: isDown ? 'begun' : batch.memo, record }));
          if (isDown) await new Promise(() => {});
        }
      }
    },
  });
});
