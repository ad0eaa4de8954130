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

/**
 * Stands between clients and a real broker, as a bad network. A client's hook sees each of its requests and answers as
 * `{ api, answer, bytes, cut }`. It may change the bytes, delay them with a promise, or cut the connection.
 */
export async function startProxy(port: number, brokerPort: number) {
  const hooks = new Map();
  const server = createServer((client) => {
    const broker = connect(brokerPort, '127.0.0.1');
    const cut = () => [client, broker].map((socket) => socket.destroy());
    const asked = [];
    async function relay(from: Socket, to: Socket, headerOf) {
      from.setNoDelay().on('error', cut);
      for await (const bytes of framesOf(from)) {
        const { clientId, ...header } = headerOf(bytes);
        await hooks.get(clientId)?.({ ...header, bytes, cut });
        to.write(bytes);
      }
    }
    const request = (bytes: Buffer) => {
      asked.push({ api: bytes.readInt16BE(4), clientId: bytes.toString('utf8', 14, 14 + bytes.readInt16BE(12)) });
      return { ...asked.at(-1), answer: false };
    };
    relay(client, broker, request).then(cut, cut);
    relay(broker, client, () => ({ ...asked.shift(), answer: true })).then(cut, cut);
  });
  await once(server.listen(port, '127.0.0.1'), 'listening');
  return {
    address: `127.0.0.1:${port}`,
    intercept: (topologyId: string, hook) => void hooks.set(`millrace-${topologyId}`, hook),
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
