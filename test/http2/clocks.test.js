// Slow readers, cancellations and stuck handlers, on a connection without a socket and with a clock of our own.
import assert from "node:assert/strict";
import { once } from "node:events";
import { test } from "node:test";
import { Router } from "martlet";
import { http2 } from "martlet/http2";
import { Timer } from "#internal/transport/timer.js";
import { fakeClock } from "../support/clock.js";
import {
  bytes,
  CODES,
  FLAG,
  frame,
  get,
  MAX_WINDOW,
  PREFACE,
  reset,
  settings,
  TYPES,
  windowUpdate,
} from "../support/frames.js";
import { Wire } from "../support/http1-wire.js";

const KIB = 1024;
const MIB = 1024 * KIB;

const router = new Router()
  .get("/bytes/{length}", (req, res) => res.send(Buffer.alloc(Number(req.params.length))))
  .get("/poll", (req) => once(req.signal, "abort"))
  .get("/stuck", () => new Promise(() => {}));

/** A client behind a socket buffer of any size: it sees the server's frames only as it reads them. */
class Peer {
  seen = [];
  contentBytes = 0;
  /** Whether the transport is gone, so that a frame from the client would be answered with a TCP reset. */
  isCutOff = false;
  #input = "";
  #nextId = -1;

  static async connect(t, { window = MAX_WINDOW, timeouts, options } = {}) {
    const peer = new Peer();
    const advance = fakeClock(t);
    peer.wait = (ms) => advance(ms, 50);
    const [selector] = http2(options).selectors;
    peer.wire = new Wire(router, { selector, timeouts, timer: new Timer().start() });
    peer.wire.close = () => (peer.isCutOff = true);
    await peer.send(PREFACE, settings({ window }), windowUpdate(0, 2 ** 30));
    return peer;
  }

  send(...frames) {
    return this.wire.feed(bytes(...frames).latin1Slice());
  }

  ids(count) {
    return Array.from({ length: count }, () => (this.#nextId += 2));
  }

  /** Reads frames until it has `limit` bytes of content, and answers the PINGs among them. */
  async read(limit = Infinity) {
    for (const end = this.contentBytes + limit; this.contentBytes < end; ) {
      if (this.#input === "") await this.send();
      this.#input += this.wire.writes.splice(0).join("");
      if (this.#input === "") return;
      const header = bytes(this.#input.slice(0, 9));
      const length = header.readUIntBE(0, 3);
      const [type, payload] = [TYPES[header[3]], bytes(this.#input.slice(9, 9 + length))];
      this.#input = this.#input.slice(9 + length);
      if (type === "DATA") this.contentBytes += length;
      else if (type === "GOAWAY") this.seen.push(`GOAWAY ${CODES[payload.readUInt32BE(4)]}`);
      else if (type === "RST_STREAM") this.seen.push(`RST_STREAM ${CODES[payload.readUInt32BE(0)]}`);
      else this.seen.push(type);
      if (type === "PING") await this.send(frame("PING", FLAG.ack, 0, payload));
    }
  }

  /** Reads `length` bytes at 384 KiB a second. */
  async readSlowly(length) {
    for (let left = length; left > 0; left -= 96 * KIB) {
      await this.wait(250);
      await this.read(Math.min(left, 96 * KIB));
    }
  }

  count(what) {
    return this.seen.filter((one) => one.startsWith(what)).length;
  }
}

const LARGE = 3 * MIB;

test("a connection that is stopped stays open for as long as its client reads the last response", async (t) => {
  const peer = await Peer.connect(t, { timeouts: { stallMs: 2000 } });
  await peer.send(get(1, `/bytes/${LARGE}`));
  peer.wire.shutdown();
  await peer.readSlowly(LARGE);
  await peer.read();
  assert.deepEqual([peer.contentBytes, peer.count("GOAWAY NO_ERROR"), peer.isCutOff], [LARGE, 2, false]);
  await peer.wire.feedEnd();
  assert.ok(peer.isCutOff);
});

test("a connection is idle only once its client has read the last response", async (t) => {
  const peer = await Peer.connect(t, { timeouts: { idleMs: 1000, stallMs: 2000 } });
  await peer.send(get(1, `/bytes/${LARGE}`));
  await peer.readSlowly(LARGE);
  await peer.read();
  assert.deepEqual([peer.contentBytes, peer.count("GOAWAY")], [LARGE, 0]);
  await peer.wait(1000);
  await peer.read();
  assert.equal(peer.count("GOAWAY NO_ERROR"), 2);
});

test("a client that stops reading the last response cannot keep its connection by sending", async (t) => {
  const peer = await Peer.connect(t, { timeouts: { stallMs: 1000 } });
  await peer.send(get(1, `/bytes/${LARGE}`));
  await peer.read(MIB);
  for (let second = 0; second < 40; second++) {
    await peer.send(frame("PING", 0, 0, "12345678"));
    await peer.wait(1000);
    if (peer.isCutOff) return;
  }
  assert.fail("The connection is still open");
});

test("a shut window is no stall while the client reads what came before", async (t) => {
  const peer = await Peer.connect(t, { window: 2 * MIB, timeouts: { stallMs: 2000 } });
  await peer.send(get(1, `/bytes/${LARGE}`));
  await peer.readSlowly(2 * MIB);
  await peer.read();
  assert.deepEqual([peer.contentBytes, peer.count("RST_STREAM")], [2 * MIB, 0]);
  await peer.wait(2200);
  await peer.read();
  assert.equal(peer.count("RST_STREAM CANCEL"), 1);
});

test("keep-alive spares a client whose PING waits behind content that it is reading", async (t) => {
  const peer = await Peer.connect(t, { options: { keepAliveIntervalMs: 500, keepAliveTimeoutMs: 1000 } });
  await peer.send(get(1, `/bytes/${LARGE}`), get(3, "/poll"));
  await peer.readSlowly(LARGE);
  assert.deepEqual([peer.contentBytes, peer.isCutOff], [LARGE, false]);
  await peer.wait(1800);
  assert.ok(peer.isCutOff);
});

test("a fast reader gets few PINGs", async (t) => {
  const peer = await Peer.connect(t);
  for (const id of peer.ids(16)) {
    await peer.send(get(id, `/bytes/${MIB}`));
    await peer.read();
  }
  assert.equal(peer.contentBytes, 16 * MIB);
  assert.ok(peer.count("PING") <= 8, `${peer.count("PING")} PINGs`);
});

test("a client may cancel thousands of requests a second, if their handlers return", async (t) => {
  const peer = await Peer.connect(t);
  for (let round = 0; round < 20; round++) {
    const ids = peer.ids(150);
    await peer.send(...ids.map((id) => get(id, "/poll")));
    await peer.wait(50);
    await peer.send(...ids.map((id) => reset(id)));
  }
  await peer.send(get(peer.ids(1)[0], "/bytes/5"));
  await peer.read();
  assert.deepEqual([peer.contentBytes, peer.count("GOAWAY"), peer.count("RST_STREAM")], [5, 0, 0]);
});

test("a client at its limit may cancel streams and open as many in one packet", async (t) => {
  const peer = await Peer.connect(t, { options: { maxConcurrentStreams: 2 } });
  await peer.send(get(1, "/poll"), get(3, "/poll"));
  await peer.send(reset(1), reset(3), get(5, "/poll"), get(7, "/bytes/5"));
  await peer.read();
  assert.deepEqual([peer.contentBytes, peer.count("RST_STREAM")], [5, 0]);
});

test("resetting streams as fast as they open is a flood, even if their handlers return", async (t) => {
  const peer = await Peer.connect(t);
  for (let round = 0; round < 15; round++) {
    await peer.send(...peer.ids(100).flatMap((id) => [get(id, "/poll"), reset(id)]));
  }
  await peer.read();
  assert.equal(peer.count("GOAWAY ENHANCE_YOUR_CALM"), 1);
});

const warningsOf = ({ wire }) => wire.log.entries.filter(({ level }) => level === "warn");

test("cancelled handlers that keep all slots send the client to a new connection, with one warning", async (t) => {
  const peer = await Peer.connect(t, { timeouts: { stallMs: 1000 } });
  await peer.send(...peer.ids(200).flatMap((id) => [get(id, "/stuck"), reset(id)]));
  await peer.wait(1000);
  await peer.read();
  assert.equal(peer.count("GOAWAY NO_ERROR"), 2);
  await peer.wait(5000);
  const [warning, ...others] = warningsOf(peer);
  assert.deepEqual([warning.handlers, warning.path, others], [200, "/stuck", []]);
  assert.match(warning.message, /http2.maxConcurrentStreams/);
});

test("a cancelled handler that runs on is left alone until a stream is refused for it", async (t) => {
  const peer = await Peer.connect(t, { timeouts: { stallMs: 1000 }, options: { maxConcurrentStreams: 2 } });
  await peer.send(get(1, "/stuck"), reset(1));
  await peer.wait(2000);
  assert.deepEqual(warningsOf(peer), []);
  await peer.send(get(3, "/poll"), get(5, "/poll"), reset(3));
  await peer.wait(1000);
  await peer.read();
  assert.deepEqual([peer.count("RST_STREAM REFUSED_STREAM"), peer.count("GOAWAY NO_ERROR")], [1, 2]);
});
