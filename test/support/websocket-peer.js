// A WebSocket peer that sends exactly the frames it is given, written apart from the code under test.
import assert from "node:assert/strict";
import { constants, deflateRawSync } from "node:zlib";
import { Router } from "martlet";
import { webSocket } from "martlet/websocket";
import { RawClient } from "./raw-client.js";
import { deferred, serve } from "./serve.js";

export const [CONTINUATION, TEXT, BINARY, CLOSE, PING, PONG] = [0, 1, 2, 8, 9, 10];
export const RSV1 = 0x40;

/** A frame, masked unless `key` is null. `length` declares another length than the payload's. */
export function frame(
  opcode,
  payload = "",
  { fin = true, rsv = 0, key = [0x37, 0xfa, 0x21, 0x3d], length } = {},
) {
  const bytes = Buffer.from(payload);
  const declared = length ?? bytes.length;
  const extended = Buffer.alloc(declared < 126 ? 0 : declared < 65_536 ? 2 : 8);
  if (extended.length === 2) extended.writeUInt16BE(declared);
  if (extended.length === 8) extended.writeBigUInt64BE(BigInt(declared));
  const second = { 0: declared, 2: 126, 8: 127 }[extended.length] | (key ? 0x80 : 0);
  const masked = key ? bytes.map((byte, i) => byte ^ key[i % 4]) : bytes;
  return Buffer.concat([
    Buffer.of((fin ? 0x80 : 0) | rsv | opcode, second),
    extended,
    Buffer.from(key ?? []),
    masked,
  ]);
}

export const hex = (text) => Buffer.from(text.replaceAll(" ", ""), "hex");

export const closeFrame = (code, reason = "") =>
  frame(CLOSE, Buffer.concat([Buffer.of(code >> 8, code), Buffer.from(reason)]));

export const deflated = (data) =>
  deflateRawSync(data, { finishFlush: constants.Z_SYNC_FLUSH }).subarray(0, -4);

/** A handshake with the key of RFC 6455 §1.3. A header set to `undefined` is left out. */
export function handshake(headers = {}, line = "GET / HTTP/1.1") {
  const fields = Object.entries({
    Host: "example.test",
    Upgrade: "websocket",
    Connection: "Upgrade",
    "Sec-WebSocket-Key": "dGhlIHNhbXBsZSBub25jZQ==",
    "Sec-WebSocket-Version": "13",
    ...headers,
  }).filter(([, value]) => value !== undefined);
  return `${line}\r\n${fields.map(([name, value]) => `${name}: ${value}\r\n`).join("")}\r\n`;
}

export class Peer {
  constructor(raw, response) {
    this.raw = raw;
    this.response = response;
  }

  static async open(t, server, headers, line) {
    const raw = (await RawClient.open(t, server)).send(handshake(headers, line));
    return new Peer(raw, await raw.response({ head: line?.startsWith("HEAD") }));
  }

  send(...frames) {
    this.raw.send(Buffer.concat(frames));
    return this;
  }

  /** The next frame, unmasked. */
  async frame() {
    for (;;) {
      const next = await this.anyFrame();
      if (next.opcode !== PING || String(next.payload) !== "progress") return next;
    }
  }

  /** Like `frame`, but with the pings that a server puts between its data. */
  async anyFrame() {
    const read = async (length) => Buffer.from(await this.raw.read(length), "latin1");
    const [first, second] = await read(2);
    let length = second & 0x7f;
    if (length === 127) length = Number((await read(8)).readBigUInt64BE());
    else if (length === 126) length = (await read(2)).readUInt16BE();
    const key = second & 0x80 ? await read(4) : undefined;
    const payload = (await read(length)).map((byte, i) => byte ^ (key?.[i % 4] ?? 0));
    return { fin: first >= 0x80, rsv: first & 0x70, opcode: first & 0x0f, key, payload };
  }

  async expect(opcode, payload = "", fin = true) {
    const received = await this.frame();
    assert.deepEqual([received.opcode, received.payload, received.fin], [opcode, Buffer.from(payload), fin]);
  }

  /** Asserts that a close frame with `code` is next, and gives its reason. */
  async expectClose(code) {
    const { opcode, payload } = await this.frame();
    assert.deepEqual([opcode, payload.readUInt16BE()], [CLOSE, code]);
    return payload.toString("utf8", 2);
  }

  /** Returns when all that was sent so far has been handled, and asserts that nothing came back. */
  settle() {
    return this.send(frame(PING, "settle")).expect(PONG, "settle");
  }
}

export const echo = { onMessage: (socket, data) => socket.send(data) };

/** Serves `listener` at `/`. */
export async function serveSocket(t, listener = echo, options = {}, serverOptions = {}) {
  const route = webSocket(listener, options);
  const server = await serve(t, { router: new Router().get("/", route), ...serverOptions });
  return Object.assign(server, { topics: route.topics, address: server.url.replace("http", "ws") });
}

/** Serves `listener` and connects a peer. `closes` and `errors` record the calls of `onClose` and `onError`. */
export async function connected(t, listener = echo, options = {}, headers = {}) {
  const [closes, errors, opened] = [[], [], deferred()];
  const recording = {
    onClose: (_socket, code, reason) => closes.push({ code, reason }),
    onError: (_socket, error) => errors.push(error),
    ...listener,
    onOpen(socket) {
      opened.resolve(socket);
      return listener.onOpen?.(socket);
    },
  };
  const server = await serveSocket(t, recording, options);
  const peer = await Peer.open(t, server, headers);
  return { server, peer, socket: await opened, closes, errors };
}

/** Sends until the peer, which must not be reading, is behind even after a flush. Gives the count. */
export async function congest(socket, chunk = Buffer.alloc(64 * 1024)) {
  let count = 0;
  while (socket.bufferedBytes < 8 * 1024 * 1024) {
    assert.notEqual(socket.send(chunk), "dropped");
    if (++count % 16 === 0) await new Promise(setImmediate);
  }
  return count;
}
