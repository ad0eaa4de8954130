import { MillraceError } from '../../errors.js';
import { counted } from '../../event/describe.js';
import type { AgainStep, LoopStep } from '../../topology/graph.js';
import type { Receiver } from '../task/mailbox.js';
import type { Runtime } from '../task/runtime.js';

export const MAX_PASSES = 32;

export function loopReceiver({ name }: LoopStep, next: Receiver, { mailbox }: Runtime): Receiver {
  return (event) => {
    const earlier = mailbox.loopPath;
    mailbox.loopPath = { loop: name, tag: event.tag, earlier };
    next(event);
    mailbox.loopPath = earlier;
  };
}

/** `start` gives the loop's receiver, which is made later. */
export function againReceiver({ name, loop }: AgainStep, start: () => Receiver, runtime: Runtime): Receiver {
  function faultOf(tag: string): string | undefined {
    let passes = 0;
    for (let loopPath = runtime.mailbox.loopPath; loopPath; loopPath = loopPath.earlier, passes++)
      if (loopPath.tag === tag && (loopPath.loop ?? loop) === loop) return 'with the same tag';
    return passes < MAX_PASSES ? undefined : counted(passes, 'time');
  }
  return (event) => {
    const fault = faultOf(event.tag);
    if (fault === undefined) return start()(event);
    const message = `The event would loop: it has been here ${fault}. Give it a tag that leads elsewhere.`;
    runtime.reject(name, new MillraceError('WOULD_LOOP', message), event, { record: event.record });
  };
}
