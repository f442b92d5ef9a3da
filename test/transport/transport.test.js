// What `BaseTransport` promises to a protocol, on real sockets, in cleartext and under TLS.
import assert from "node:assert/strict";
import { createHash, randomBytes } from "node:crypto";
import { once } from "node:events";
import { connect as connectTcp } from "node:net";
import { pipeline } from "node:stream/promises";
import { test as nodeTest } from "node:test";
import { connect as connectTls } from "node:tls";
import { createGunzip, gzipSync } from "node:zlib";
import { toDuplex } from "martlet/spi";
import { only } from "../server/support.js";
import { createAuthority } from "../support/certificates.js";
import { RawClient } from "../support/raw-client.js";
import { deferred, serve } from "../support/serve.js";

const MIB = 1024 * 1024;
const digest = (bytes) => createHash("sha1").update(bytes).digest("hex");
const takeAll = ({ reader }) => reader.readBytes(reader.available);

const authority = await createAuthority();
const certificate = await authority.issueServer();

function test(name, body) {
  nodeTest(name, body);
  nodeTest(`${name}, under TLS`, (t) => body(Object.assign(t, { tls: certificate })));
}

/** Connects a client to one connection made by `connect`. `closed` resolves to what `onClose` got. */
async function session(t, connect, options) {
  const [connected, closed] = [deferred(), deferred()];
  const wrapped = (transport, context) => {
    connected.resolve(transport);
    return connect(transport, context);
  };
  const server = await serve(t, { ...only(wrapped), tls: t.tls, ...options });
  server.on("connectionClosed", (_connection, error) => closed.resolve(error));
  const raw = connectTcp({ port: server.port, host: "127.0.0.1", allowHalfOpen: true }).on("error", () => {});
  const socket = t.tls ? connectTls({ socket: raw, ca: authority.cert, servername: "localhost" }) : raw;
  socket.on("error", () => {}).resetAndDestroy = raw.resetAndDestroy.bind(raw);
  t.after(() => socket.destroy());
  return { server, socket, transport: await connected, closed };
}

/** Writes until the peer has taken nothing for a while, and gives the number of bytes. */
async function writeUntilStuck(socket, chunk = Buffer.alloc(MIB)) {
  for (let total = chunk.length; ; total += chunk.length) {
    const written = new Promise((resolve) => socket.write(chunk, () => resolve(true)));
    if (!(await Promise.race([written, new Promise((resolve) => setTimeout(resolve, 150))]))) return total;
    assert.ok(total < 128 * MIB, "the server never stopped reading");
  }
}

test("an idle connection is ended after idleMs", async (t) => {
  const { socket } = await session(t, () => ({ onData() {} }), { timeouts: { idleMs: 50 } });
  assert.equal(await new RawClient(socket).rest(), "");
});

test("setTimeout replaces the idle timeout, and onTimeout may keep the connection", async (t) => {
  const { socket } = await session(t, (transport) => {
    transport.setTimeout(1);
    return { onData() {}, onTimeout: () => transport.setTimeout(transport.write("tick ") ? 1 : 0) };
  });
  assert.equal(await new RawClient(socket).read(10), "tick tick ");
});

test("a producer that heeds write and onDrain delivers everything, with little buffered", async (t) => {
  const chunk = randomBytes(64 * 1024);
  let [left, peak, drains] = [256, 0, 0];
  const { socket } = await session(t, (transport) => {
    const produce = () => {
      while (left > 0 && left-- && transport.write(chunk));
      peak = Math.max(peak, transport.bufferedBytes);
      if (left === 0) transport.end();
    };
    produce();
    return { onData() {}, onDrain: () => produce(drains++) };
  });
  assert.equal(digest(Buffer.concat(await socket.toArray())), digest(Buffer.concat(Array(256).fill(chunk))));
  assert.ok(drains > 0 && peak < MIB, `${drains} drains, peak ${peak}`);
});

test("an echo without onDrain is not read from while its peer is behind, and loses nothing", async (t) => {
  const echo = (transport) => ({ onData: () => transport.write(takeAll(transport)) });
  const { socket, transport } = await session(t, echo);
  const total = await writeUntilStuck(socket);
  assert.ok(transport.bufferedBytes < 2 * MIB);
  let received = 0;
  for await (const chunk of socket.end()) received += chunk.length;
  assert.equal(received, total);
});

test("small writes that wait for a slow peer are not overwritten by those of another connection", async (t) => {
  const slow = await session(t, () => ({ onData() {} }));
  const other = await session(t, () => ({ onData() {} }));
  /** Pieces this small are gathered in memory that all connections share. */
  async function writeInPieces({ transport }, bytes) {
    for (let at = 0; at < bytes.length; at += 1000) transport.write(bytes.subarray(at, at + 1000));
    for (let turn = 0; turn < 2; turn++) await new Promise(setImmediate);
  }
  const sent = [];
  while (slow.transport.bufferedBytes === 0) {
    sent.push(randomBytes(100_000));
    await writeInPieces(slow, sent.at(-1));
  }
  await writeInPieces(other, Buffer.alloc(100_000));
  slow.transport.end();
  assert.equal(digest(Buffer.concat(await slow.socket.toArray())), digest(Buffer.concat(sent)));
});

test("a peer that reads nothing is cut off after stallMs", async (t) => {
  const { transport, closed } = await session(t, () => ({ onData() {} }), { timeouts: { stallMs: 100 } });
  for (let i = 0, chunk = Buffer.alloc(MIB); i < 64; i++) transport.write(chunk);
  assert.equal((await closed).code, "ERR_WRITE_STALLED");
  assert.equal(transport.write("late"), false);
});

test("proof that the peer is reading starts stallMs anew", async (t) => {
  const { transport, closed } = await session(t, () => ({ onData() {} }), { timeouts: { stallMs: 100 } });
  for (let i = 0, chunk = Buffer.alloc(MIB); i < 64; i++) transport.write(chunk);
  for (let i = 0; i < 30; i++)
    await new Promise((resolve) => setTimeout(resolve, 10, transport.noteProgress()));
  assert.ok(transport.bufferedBytes > 0);
  assert.equal((await closed).code, "ERR_WRITE_STALLED");
});

test("a protocol that consumes nothing is closed at maxUnreadBytes", async (t) => {
  const { socket, closed } = await session(t, () => ({ onData() {} }), { limits: { maxUnreadBytes: MIB } });
  socket.write(Buffer.alloc(2 * MIB));
  assert.match((await closed).message, /limits.maxUnreadBytes/);
});

test("pause holds back data and the end, and resume delivers them in order", async (t) => {
  const calls = [];
  const paused = deferred();
  const { socket, transport, closed } = await session(t, (transport) => ({
    onData() {
      calls.push(transport.reader.readAscii(calls.length === 0 ? 1 : transport.reader.available));
      if (calls.length === 1) paused.resolve(transport.pause());
    },
    onEnd: () => transport.end(calls.push("end")),
  }));
  await Promise.all([paused, once(socket.end("abc"), "finish")]);
  await new Promise(setImmediate);
  assert.deepEqual(calls, ["a"]);
  transport.resume();
  assert.equal(await closed, undefined);
  assert.deepEqual(calls, ["a", "bc", "end"]);
});

test("pull-style reading waits for whole frames, and is held back while it is busy", async (t) => {
  const [mayRead, failure] = [deferred(), deferred()];
  const sizes = [];
  async function read({ reader }) {
    for (;;) {
      await reader.ensureAvailable(4);
      const length = reader.readUint32();
      await mayRead;
      await reader.ensureAvailable(length);
      sizes.push(reader.readBytes(length).length);
    }
  }
  const { socket, transport } = await session(t, (transport) => {
    read(transport).catch(failure.resolve);
    return { onData() {}, onEnd() {} };
  });
  const frame = Buffer.alloc(MIB);
  frame.writeUint32BE(MIB - 4);
  const total = await writeUntilStuck(socket, frame);
  assert.ok(transport.reader.available < MIB);
  mayRead.resolve();
  socket.end("\0\0");
  assert.equal((await failure).code, "ERR_END_OF_INPUT");
  assert.deepEqual(sizes, Array(total / MIB).fill(MIB - 4));
});

test("a peer that half-closes still gets a later answer", async (t) => {
  const { socket, closed } = await session(t, (transport) => ({
    onData() {},
    onEnd: () => setImmediate(() => transport.end(transport.write(`got ${takeAll(transport)}`))),
  }));
  assert.equal(await new RawClient(socket.end("all")).rest(), "got all");
  assert.equal(await closed, undefined);
});

test("after endWrite, input is still delivered until the peer ends", async (t) => {
  let input = "";
  const { socket, closed } = await session(t, (transport) => {
    transport.endWrite(transport.write("bye"));
    return {
      onData() {
        input += takeAll(transport);
      },
    };
  });
  assert.equal(await new RawClient(socket).rest(), "bye");
  socket.end("still here");
  assert.deepEqual([await closed, input], [undefined, "still here"]);
});

test("after end, the last words reach a peer that is still sending", async (t) => {
  const { socket } = await session(t, (transport) => ({
    onData: () => transport.end(transport.write("no")),
  }));
  const client = new RawClient(socket);
  await once(socket.end(Buffer.alloc(8 * MIB)), "finish");
  assert.deepEqual([await client.rest(), client.error], ["no", undefined]);
});

test("a reset reaches onClose once as an error, and an onClose that throws is only logged", async (t) => {
  const onClose = t.mock.fn(() => assert.fail("broken"));
  const { server, socket, transport, closed } = await session(t, () => ({ onData() {}, onClose }));
  // A write that is under way, such as TLS's tickets, would take the system's one report of the reset.
  transport.write("ready");
  await once(socket, "data");
  socket.resetAndDestroy();
  assert.equal((await closed).code, "ECONNRESET");
  transport.destroy();
  await server.stop();
  assert.deepEqual([onClose.mock.callCount(), server.log.errors.length], [1, 1]);
});

test("a reset while the end is being sent still frees the socket", async (t) => {
  const { socket, closed } = await session(t, (transport) => ({
    onData() {
      transport.end();
      // The end is handed to the system when onData returns, and confirmed in a later turn.
      process.nextTick(() => transport.destroy(new Error("too late"), { reset: true }));
    },
  }));
  socket.write("x");
  assert.equal((await closed).message, "too late");
  // A socket that is still open takes any number of these. One that is closed answers with a reset.
  const write = () => new Promise((resolve) => socket.write("x", resolve));
  for (let writes = 0; !(await write()); writes++) {
    assert.ok(writes < 10_000, "the server's socket is still open");
    await new Promise(setImmediate);
  }
});

test("a Duplex carries a pipeline both ways, to its end", async (t) => {
  const input = randomBytes(3 * MIB);
  let piped;
  const { socket, closed } = await session(t, (transport) => {
    const stream = toDuplex(transport);
    piped = pipeline(stream, createGunzip(), stream);
    return stream;
  });
  const output = await socket.end(gzipSync(input, { level: 0 })).toArray();
  assert.equal(digest(Buffer.concat(output)), digest(input));
  assert.deepEqual([await piped, await closed], [undefined, undefined]);
});

test("a Duplex that nobody reads holds its peer back, and keeps what came after the close", async (t) => {
  let stream;
  const connect = (transport) => {
    stream = toDuplex(transport);
    return stream.end();
  };
  const large = await session(t, connect);
  await writeUntilStuck(large.socket);
  assert.ok(stream.readableLength < MIB);
  const small = await session(t, connect);
  small.socket.resume().end("kept");
  await small.closed;
  assert.equal(String(await stream.toArray()), "kept");
});

test("a Duplex tells of a shutdown, and a reset destroys it without an uncaught error", async (t) => {
  let stream;
  const { server, socket } = await session(t, (transport) => {
    stream = toDuplex(transport);
    return stream.on("shutdown", () => stream.write("bye"));
  });
  const stopping = server.stop();
  assert.equal(await new RawClient(socket).read(3), "bye");
  socket.resetAndDestroy();
  await stopping;
  assert.equal(stream.errored.code, "ECONNRESET");
});
