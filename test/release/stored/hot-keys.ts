import type * as Millrace from 'millrace';

/** How many of a story's events the release had taken when its rows were recorded, in hot-keys.json. */
export const RECORDED = 300;

export const EVENTS = Array.from({ length: 700 }, (_, n) => ({ time: 10_000 + 3 * n, n, [`f${n % 450}`]: n }));

/** Operators whose state has since gained a part. */
export const stories = ({ aggregate, collect, max, sum }: typeof Millrace) => ({
  sliding: aggregate({ all: sum('n'), last: max('n') }, { window: { sliding: 150, grace: 20 }, repartition: false }),
  collect: collect({ join: ['n'], repartition: false }),
});
