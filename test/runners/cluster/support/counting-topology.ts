import { keyed, topology } from 'millrace';

/** Numbers each key's events from 0, after a repartition. */
export default topology('counting', (t) =>
  t
    .from(process.env.INPUT)
    .pipe(
      keyed({
        name: 'counting',
        repartition: true,
        onEvent(_record, _event, context) {
          context.emit({ message: `${context.key} ${context.state ?? 0}` });
          context.set((context.state ?? 0) + 1);
        },
      }),
    )
    .to(process.env.OUTPUT),
);
