// A stateful operator of your own: it passes a message once, and later reports how often it was repeated.
// millrace run topologies/repeats.ts --input topologies/samples/shop.log
import { keyed, topology } from 'millrace';

interface Line {
  message: string;
  repeated?: number;
}

const withoutTime = (line: Line): string => line.message.replace(/^\d{4}-\S+ /, '');

function foldRepeats(quietMs: number) {
  return keyed<Line, number>({
    name: 'repeats',
    by: withoutTime,
    onEvent(line, _event, context) {
      if (context.state === undefined) {
        context.emit(line);
        context.setTimer(context.now + quietMs);
      }
      context.set((context.state ?? -1) + 1);
    },
    onTimer(context) {
      if (context.state) context.emit({ message: context.key, repeated: context.state });
      context.clear();
    },
  });
}

export default topology('repeats', (t) => {
  t.from<Line>('logs.raw').pipe(foldRepeats(60_000)).to('logs.quiet');
});
