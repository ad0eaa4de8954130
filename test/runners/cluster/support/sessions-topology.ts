import { combine, topology } from 'millrace';

const { ID, INPUT, PAUSE_MS } = process.env;
const nothing = new Int32Array(new SharedArrayBuffer(4));

export default topology(ID, (t) => {
  const sessions = t
    .from(INPUT)
    // Blocks, as heavy work would, so that the busy partition falls behind and kills fall in the middle of the load.
    .peek(() => void Atomics.wait(nothing, 0, 0, Number(PAUSE_MS)))
    .pipe(combine({ by: 'id', start: (r) => r.status === 'start', finish: (r) => r.status === 'done', ttl: '10m' }));
  sessions.to(`${ID}.out`);
  sessions.expired.to(`${ID}.expired`);
  sessions.unmatched.to(`${ID}.unmatched`);
});
