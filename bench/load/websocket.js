// The WebSocket load generator. It does less than any server: frames are masked ahead of time, and answers
// are not parsed but compared with the bytes that must come back, in one buffer that all sockets share.
import { randomBytes } from "node:crypto";
import { connect } from "node:net";
import { percentile } from "../harness/ratios.js";
import { LOOPBACK } from "./http1-request.js";

const OPENING_AT_ONCE = 50;
const readBuffer = Buffer.allocUnsafeSlow(256 * 1024);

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
  return { sent: repeat(masked), expected: repeat(Buffer.concat([header, payload])) };
}

/** The sockets of one run. `failure` rejects at the first wrong byte or lost connection. */
class Clients {
  #sockets = [];
  #fail;
  failure = new Promise((_, reject) => {
    this.#fail = reject;
  });

  constructor(port, expected) {
    this.port = port;
    this.expected = expected;
  }

  /** Opens `count` sockets, which call `onAnswer(socket)` each time that all expected bytes have come. */
  async open(path, count, onAnswer) {
    const opened = [];
    while (opened.length < count) {
      const length = Math.min(OPENING_AT_ONCE, count - opened.length);
      opened.push(...(await Promise.all(Array.from({ length }, () => this.#openOne(path, onAnswer)))));
    }
    return opened;
  }

  close() {
    for (const socket of this.#sockets) socket.destroy();
  }

  #openOne(path, onAnswer) {
    const { expected } = this;
    let head = "";
    let at = -1;
    return new Promise((resolve) => {
      const callback = (length) => {
        if (at === -1) {
          head += readBuffer.toString("latin1", 0, length);
          if (!head.endsWith("\r\n\r\n")) return;
          if (!head.startsWith("HTTP/1.1 101")) this.#fail(new Error(`the handshake was refused: ${head}`));
          at = 0;
          resolve(socket);
        } else if (
          at + length > expected.length ||
          readBuffer.compare(expected, at, at + length, 0, length)
        ) {
          this.#fail(new Error("a message came back wrong"));
        } else {
          at = (at + length) % expected.length;
          if (at === 0) onAnswer(socket);
        }
      };
      const onread = { buffer: readBuffer, callback };
      const socket = connect({ host: LOOPBACK, port: this.port, noDelay: true, onread });
      socket.on("error", this.#fail).on("end", () => this.#fail(new Error("the server closed a socket")));
      socket.write(handshake(path));
      this.#sockets.push(socket);
    });
  }
}

/** A `check` and a `load` from `drive(clients, finishRound)`, which runs rounds of `perRound` operations. */
function workload(expected, perRound, drive) {
  async function load({ port, seconds }) {
    const clients = new Clients(port, expected);
    const latencies = [];
    let start;
    /** Records a round that began at `began`, and says whether there is time for another. */
    function finishRound(began) {
      const now = performance.now();
      start ??= began;
      latencies.push(now - began);
      return now - start < seconds * 1000;
    }
    await Promise.race([drive(clients, finishRound), clients.failure]).finally(() => clients.close());
    return {
      generator: "built-in",
      operations: latencies.length * perRound,
      seconds: (performance.now() - start) / 1000,
      p99Ms: percentile(latencies, 0.99),
    };
  }
  return { load, check: async (target) => (await load({ ...target, seconds: 0 })).operations > 0 };
}

/** Each connection keeps `depth` messages in flight to `/echo`. */
export function echo({ bytes, depth = 1, text, connections = 64 }) {
  const { sent, expected } = messages({ bytes, count: depth, text });
  return workload(expected, depth, async (clients, finishRound) => {
    let running = connections;
    let finish;
    function send(socket) {
      socket.sentAt = performance.now();
      socket.write(sent);
    }
    const sockets = await clients.open("/echo", connections, (socket) => {
      if (finishRound(socket.sentAt)) send(socket);
      else if (--running === 0) finish();
    });
    await new Promise((resolve) => {
      finish = resolve;
      sockets.forEach(send);
    });
  });
}

/** One socket sends a burst to `/publish`, and the next when all at `/subscribe` have received it. */
export function publish({ bytes, burst, subscribers }) {
  const { sent, expected } = messages({ bytes, count: burst, text: true });
  return workload(expected, burst * subscribers, async (clients, finishRound) => {
    let awaited;
    let finish;
    await clients.open("/subscribe", subscribers, () => --awaited === 0 && finish());
    const [publisher] = await clients.open("/publish", 1);
    let began;
    do {
      began = performance.now();
      awaited = subscribers;
      await new Promise((resolve) => {
        finish = resolve;
        publisher.write(sent);
      });
    } while (finishRound(began));
  });
}
