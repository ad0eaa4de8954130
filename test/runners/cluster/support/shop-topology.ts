import { detectExceptions, keyed, topology } from 'millrace';

const { ID, INPUT, PAUSE_MS } = process.env;
const nothing = new Int32Array(new SharedArrayBuffer(4));

/** Numbers each pod's events, and reports their count when the pod falls silent. Any lost state shows. */
const numbering = keyed({
  name: 'numbering',
  onEvent(record, _, context) {
    const number = (context.state ?? 0) + 1;
    context.set(number);
    context.setTimer(context.now + 3000);
    context.emit({ ...record, number });
  },
  onTimer: (context) => context.emit({ silentAfter: context.state }),
});

export default topology(ID, (t) =>
  t
    .from(INPUT)
    .peek(({ message }) => {
      // Blocks, as heavy work would, so that faults fall in the middle of the load.
      Atomics.wait(nothing, 0, 0, Number(PAUSE_MS));
      if (message === 'poison') throw new Error('poisoned');
    })
    .pipe(detectExceptions({ timeout: '2s' }))
    .pipe(numbering)
    .to(`${ID}.out`),
);
