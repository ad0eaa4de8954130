import { shop } from '../../runners/range/support.js';

const { ID, PAUSE_MS = '0' } = process.env;
const nothing = new Int32Array(new SharedArrayBuffer(4));

// It blocks, as heavy work would, so that a kill falls in the middle of the load.
export default shop(ID, `${ID}.in`, { pause: () => void Atomics.wait(nothing, 0, 0, Number(PAUSE_MS)) });
