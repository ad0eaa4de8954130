import { detectExceptions, topology } from 'millrace';

// The id names the consumer group, and starts the names of the internal topics.
export default topology('my-topology', (t) => {
  t.from<{ message: string }>('logs.raw')
    .pipe(detectExceptions({ timeout: '5s' }))
    .filter(({ message }) => !message.includes('GET /health'), { name: 'skip-health-checks' })
    .map((record) => ({ ...record, lines: record.message.split('\n').length }), { name: 'count-lines' })
    .to('logs.joined');
});
