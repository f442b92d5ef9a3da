// Not a database: it speaks enough of MongoDB's wire protocol to record what the official driver sends.
import { once } from "node:events";
import { createServer } from "node:net";
import { BSON } from "mongodb";

const [OP_REPLY, OP_QUERY, OP_MSG] = [1, 2004, 2013];
const HELLO = {
  isWritablePrimary: true,
  ismaster: true,
  minWireVersion: 0,
  maxWireVersion: 21,
  logicalSessionTimeoutMinutes: 30,
};

/** `answer(command)` gives the fields of a reply. `commands` has all but those of the driver's housekeeping. */
export async function mongoPeer(answer = () => ({})) {
  const commands = [];
  const sockets = new Set();
  const reply = (command) => {
    if (command.hello || command.ismaster) return HELLO;
    if (command.endSessions) return {};
    commands.push(command);
    return {
      n: 1,
      nModified: 0,
      cursor: { id: BSON.Long.ZERO, ns: "test.c", firstBatch: [] },
      ...answer(command),
    };
  };
  const server = createServer((socket) => {
    let input = Buffer.alloc(0);
    sockets.add(socket.on("error", () => {}));
    socket.on("data", (data) => {
      input = Buffer.concat([input, data]);
      while (input.length >= 4 && input.length >= input.readInt32LE()) {
        const message = input.subarray(0, input.readInt32LE());
        input = input.subarray(message.length);
        socket.write(respond(message, reply));
      }
    });
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  const stop = () => {
    server.close();
    for (const socket of sockets) socket.destroy();
  };
  return { url: `mongodb://127.0.0.1:${server.address().port}/test`, commands, stop };
}

function respond(message, reply) {
  const isLegacy = message.readInt32LE(12) === OP_QUERY;
  const start = isLegacy ? message.indexOf(0, 20) + 9 : 21;
  const command = BSON.deserialize(message.subarray(start, start + message.readInt32LE(start)));
  const body = BSON.serialize({ ok: 1, ...reply(command) });
  const head = Buffer.alloc(isLegacy ? 36 : 21);
  head.writeInt32LE(head.length + body.length, 0);
  head.writeInt32LE(message.readInt32LE(4), 8);
  head.writeInt32LE(isLegacy ? OP_REPLY : OP_MSG, 12);
  if (isLegacy) head.writeInt32LE(1, 32);
  return Buffer.concat([head, body]);
}
