// Joins the stack traces in a log, and says how many lines each event holds.
// npm start runs this on samples/shop.log, and docker compose runs it on Kafka.
import { detectExceptions, topology } from 'millrace';

export default topology('traces', (t) => {
  t.from<{ message: string }>('logs.raw')
    .pipe(detectExceptions({ timeout: '5s' }))
    .map((record) => ({ ...record, lines: record.message.split('\n').length }))
    .to('logs.joined');
});
