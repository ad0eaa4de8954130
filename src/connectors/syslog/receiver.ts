import { counted } from '../../event/describe.js';
import type { SourceContext, SourceRecord } from '../../topology/connector.js';
import { ConnectionMemory } from '../connection-memory.js';
import { tooLong } from '../lines.js';
import { type Handlers, plainAddress } from '../listening.js';
import { SourceBuffer } from '../source-buffer.js';
import { Framing, MAX_MESSAGE_BYTES } from './framing.js';

/** After this silence, no more of a message is awaited behind a trailer. */
const PAUSE = 250;

/** The handlers of one syslog port. */
export function receiver(context: SourceContext): Required<Handlers> {
  const { step, log } = context;
  const [buffer, memory] = [new SourceBuffer(context), new ConnectionMemory()];
  let dropped = 0;

  return {
    async stream(chunks, socket, key) {
      const records: SourceRecord[] = [];
      const take = (value: Buffer, length: number): void => {
        if (length > value.length) records.push({ key, value, fault: tooLong(length, MAX_MESSAGE_BYTES) });
        else if (length > 0) records.push({ key, value: trimmed(value) });
      };
      const framing = new Framing(take);
      let pause: NodeJS.Timeout | undefined;
      function onPause(): void {
        try {
          framing.pause();
          memory.set(socket, framing.size);
        } catch {
          // The next bytes, or the connection's end, meet the same fault.
        }
        if (records.length > 0) buffer.send(records.splice(0)).catch(() => {});
      }
      try {
        for await (const chunk of chunks) {
          clearTimeout(pause);
          framing.push(chunk);
          memory.set(socket, framing.size);
          if (records.length > 0) await buffer.send(records.splice(0));
          if (framing.size > 0) pause = setTimeout(onPause, PAUSE);
        }
        framing.end();
      } finally {
        clearTimeout(pause);
        memory.set(socket, 0);
        if (records.length > 0) await buffer.send(records);
      }
    },

    // UDP cannot push back.
    datagram(bytes, { address }) {
      if (buffer.isFull) {
        if (dropped++ === 0)
          log.warn({ step }, `Step "${step}" is full, and drops datagrams. Send over TCP, which can wait.`);
        return;
      }
      if (dropped > 0) log.warn({ step, dropped }, `Step "${step}" has dropped ${counted(dropped, 'datagram')}.`);
      dropped = 0;
      if (bytes.length > 0) buffer.send([{ key: plainAddress(address), value: trimmed(bytes) }]).catch(() => {});
    },
  };
}

/** Senders end a message with a line break, a NUL, or both. */
function trimmed(bytes: Buffer): Buffer {
  let end = bytes.length;
  while (end > 1 && [0, 0x0a, 0x0d].includes(bytes[end - 1] as number)) end--;
  return bytes.subarray(0, end);
}
