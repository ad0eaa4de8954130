import { once } from 'node:events';
import { connect, createServer, type Socket } from 'node:net';

export const API = {
  Produce: 0,
  Fetch: 1,
  Heartbeat: 12,
  InitProducerId: 22,
  AddOffsetsToTxn: 25,
  EndTxn: 26,
  TxnOffsetCommit: 28,
};

/** A request, or the answer to it. */
export interface Frame {
  readonly api: number;
  readonly answer: boolean;
  readonly bytes: Buffer;
  readonly request: Buffer;
  cut(): void;
}

/** It may change the bytes, delay them with a promise, or cut the connection. */
export type Hook = (frame: Frame) => unknown;

/** Stands between clients and a real broker, as a bad network. A client's hook sees each of its frames. */
export async function startProxy(port: number, brokerPort: number) {
  const hooks = new Map<string, Hook>();
  const server = createServer((client) => {
    const broker = connect(brokerPort, '127.0.0.1');
    const cut = () => [client, broker].map((socket) => socket.destroy());
    const asked: Buffer[] = [];
    async function relay(from: Socket, to: Socket, answer: boolean) {
      from.setNoDelay().on('error', cut);
      for await (const bytes of framesOf(from)) {
        if (!answer) asked.push(bytes);
        const request = answer ? (asked.shift() as Buffer) : bytes;
        const clientId = request.toString('utf8', 14, 14 + request.readInt16BE(12));
        await hooks.get(clientId)?.({ api: request.readInt16BE(4), answer, bytes, request, cut });
        to.write(bytes);
      }
    }
    relay(client, broker, false).then(cut, cut);
    relay(broker, client, true).then(cut, cut);
  });
  await once(server.listen(port, '127.0.0.1'), 'listening');
  return {
    address: `127.0.0.1:${port}`,
    intercept: (topologyId: string, hook: Hook) => void hooks.set(`millrace-${topologyId}`, hook),
    close: () => void server.close(),
  };
}

async function* framesOf(socket: Socket) {
  let held = Buffer.alloc(0);
  for await (const chunk of socket) {
    held = Buffer.concat([held, chunk]);
    while (held.length >= 4 && held.length >= 4 + held.readInt32BE(0)) {
      const end = 4 + held.readInt32BE(0);
      yield held.subarray(0, end);
      held = held.subarray(end);
    }
  }
}
