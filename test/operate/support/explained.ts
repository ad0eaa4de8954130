import { combine, concat, count, dedupe, join, keyed, rescue, topology } from 'millrace';

const { ID = 'shop' } = process.env;

function failing(context) {
  throw new Error(`No price for ${context.state}.`);
}

/** Each record's `kind` chooses its way. */
export default topology(ID, (t) => {
  const ways = ['plain', 'bad', 'saved', 'line', 'session', 'view', 'click', 'hit', 'total', 'twice', 'timer'];
  const { plain, bad, saved, line, session, view, click, hit, total, twice, timer } = t
    .from(`${ID}.in`, { format: 'json', name: 'source' })
    .filter((r) => r.kind !== 'noise', { name: 'quiet' })
    .branch(Object.fromEntries(ways.map((way) => [way, (r) => r.kind === way])), { name: 'kinds' });
  const price = (r) => ({ ...r, price: r.order.price });
  const outputs = [
    plain.map(({ secret, ...r }) => ({ ...r, n: r.n + 1, added: true }), { name: 'change' }),
    bad.map(price, { name: 'price' }),
    saved.pipe(rescue((each) => each.map(price, { name: 'try' }))).failed,
    line.withKey(() => 'pod', { name: 'pod' }).pipe(concat({ startsWith: /^\S/ })),
    session.pipe(combine({ by: 'id', start: (r) => r.start, finish: (r) => r.finish })),
    view.pipe(join(click, { by: 'ad', within: '1h' })),
    hit.withTime('at', { name: 'timed' }).pipe(count({ name: 'minutes', by: 'kind', window: { tumbling: '1m' } })),
    total.pipe(count({ name: 'totals', by: 'kind' })),
    twice.pipe(dedupe({ by: 'kind', within: '1h' })),
    timer.pipe(keyed({ name: 'failing', by: 'kind', onEvent: (r, _e, context) => context.set(r.id), onEnd: failing })),
  ];
  outputs[0].merge(...outputs.slice(1)).to(`${ID}.out`, { name: 'out' });
});
