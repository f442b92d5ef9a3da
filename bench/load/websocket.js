// Drivers that do less than any server: frames are masked ahead of time, and answers are not parsed but compared
// with the bytes that must come back. A whole WebSocket client would be the limit, and leave a fast server half idle.
import { randomBytes } from "node:crypto";
import { dial } from "martlet/spi";
import { LOOPBACK } from "./http1-request.js";
import { ownLoad } from "./own.js";

const PING = 0x89;
const PONG = 0x8a;

/** The handshake for `path`. Any key will do, since the answer's is not checked. */
export function handshake(path) {
  const key = randomBytes(16).toString("base64");
  const fields = [
    "Host: localhost",
    "Upgrade: websocket",
    "Connection: Upgrade",
    "Sec-WebSocket-Version: 13",
  ];
  return `GET ${path} HTTP/1.1\r\n${fields.join("\r\n")}\r\nSec-WebSocket-Key: ${key}\r\n\r\n`;
}

/** `count` messages as a client sends them, and as a server does. */
export function messages({ bytes, count, text = false }) {
  const payload = text
    ? Buffer.from(randomBytes(bytes).toString("base64").slice(0, bytes))
    : randomBytes(bytes);
  const header = Buffer.alloc(bytes < 126 ? 2 : bytes < 65_536 ? 4 : 10);
  header.set([text ? 0x81 : 0x82, { 2: bytes, 4: 126, 10: 127 }[header.length]]);
  if (header.length === 4) header.writeUInt16BE(bytes, 2);
  if (header.length === 10) header.writeUInt32BE(bytes, 6);
  const key = Buffer.of(0x3a, 0x91, 0x5c, 0xe7);
  const masked = Buffer.concat([header, key, payload.map((byte, i) => byte ^ key[i % 4])]);
  masked[1] |= 0x80;
  const repeat = (frame) => Buffer.concat(Array(count).fill(frame));
  return {
    sent: repeat(masked),
    expected: repeat(Buffer.concat([header, payload])),
    frameBytes: header.length + bytes,
  };
}

/** A `check` and a `load` from `connect(open)`. One request of that driver is `operations` messages. */
function workload(batch, { connections, operations }, connect) {
  function load(target) {
    const driver = {
      name: target.name,
      connect: (context) =>
        connect((path, onExpected) => openSocket(target.port, path, batch, onExpected, context)),
    };
    return ownLoad(target, driver, { connections }, operations);
  }
  return { load, check: async (target) => (await load({ ...target, seconds: 0 })).operations > 0 };
}

/** Each connection sends `depth` messages to `/echo`, and the next when all have come back. */
export function echo({ bytes, depth = 1, text, connections = 64 }) {
  const batch = messages({ bytes, count: depth, text });
  return workload(batch, { connections, operations: depth }, async (open) => {
    let request;
    const transport = await open("/echo", () => request.succeed());
    function send(next) {
      request = next;
      transport.write(batch.sent);
    }
    return { send, close: () => transport.destroy() };
  });
}

/** One socket sends a burst to `/publish`, and the next when all at `/subscribe` have received it. */
export function publish({ bytes, burst, subscribers }) {
  const batch = messages({ bytes, count: burst, text: true });
  return workload(batch, { connections: 1, operations: burst * subscribers }, async (open) => {
    const transports = [];
    let request;
    let awaited;
    for (const path of ["/publish", ...Array(subscribers).fill("/subscribe")])
      transports.push(await open(path, () => --awaited === 0 && request.succeed()));
    function send(next) {
      request = next;
      awaited = subscribers;
      transports[0].write(batch.sent);
    }
    return { send, close: () => transports.map((transport) => transport.destroy()) };
  });
}

/** Resolves to the transport after the handshake. `onExpected` is called each time that all of `expected` has come. */
function openSocket(port, path, { expected, frameBytes }, onExpected, { signal, onClose }) {
  return new Promise((resolve, reject) => {
    let status;
    let isOpen = false;
    let at = 0;
    dial({ host: LOOPBACK, port, signal }, (transport) => {
      const { reader } = transport;
      transport.write(handshake(path));
      function onData() {
        while (!isOpen) {
          const line = reader.readLine(1024);
          if (line === undefined) return;
          status ??= line;
          if (!status.startsWith("HTTP/1.1 101"))
            return reject(new Error(`the handshake was refused: ${status}`));
          isOpen = line === "";
          if (isOpen) resolve(transport);
        }
        const matches = (length) =>
          expected.compare(reader.buffer, reader.offset, reader.offset + length, at, at + length) === 0;
        while (reader.available > 0) {
          if (at % frameBytes === 0 && reader.peek() === PING) {
            if (answerPing(transport)) continue;
            return;
          }
          let length = Math.min(reader.available, expected.length - at);
          if (!matches(length)) {
            // There may be a ping behind this frame.
            length = Math.min(length, frameBytes - (at % frameBytes));
            if (!matches(length)) return onClose(new Error("a message came back wrong"));
          }
          reader.skip(length);
          at = (at + length) % expected.length;
          if (at === 0) onExpected();
        }
      }
      return { onData, onClose };
    }).catch(reject);
  });
}

/** Returns false if the ping is not whole yet. The pong's mask is zero, which leaves its payload as it is. */
function answerPing(transport) {
  const { reader } = transport;
  const length = reader.peek(1);
  if (length === undefined || reader.available < 2 + length) return false;
  reader.skip(2);
  transport.write(Buffer.of(PONG, 0x80 | length, 0, 0, 0, 0, ...reader.readBytes(length)));
  return true;
}
