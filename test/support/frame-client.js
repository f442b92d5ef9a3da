import assert from "node:assert/strict";
import { http2 } from "martlet/http2";
import { HpackDecoder } from "#internal/http2/hpack/decoder.js";
import { bytes, CODES, FLAG, frame, PREFACE, ping, SETTING, settings, TYPES } from "./frames.js";
import { RawClient } from "./raw-client.js";
import { serve } from "./serve.js";

/** Starts a server with HTTP/2. `options.http2` goes to `http2()`, and the rest to the server. */
export function serveHttp2(t, router, { http2: own, protocols = [], ...options } = {}) {
  return serve(t, { router, protocols: [http2(own), ...protocols], ...options });
}

/** An HTTP/2 client that sends exactly the frames it is given, and answers nothing by itself. */
export class FrameClient {
  /** Read from the wire and not yet asked for. */
  backlog = [];
  #decoder = new HpackDecoder(Infinity);
  #pings = 0;

  constructor(raw) {
    this.raw = raw;
  }

  /** Connects and sends nothing. */
  static async open(t, server) {
    return new FrameClient(await RawClient.open(t, server));
  }

  /** Connects and exchanges SETTINGS. */
  static async connect(t, server, values) {
    return (await FrameClient.open(t, server)).handshake(values);
  }

  /** Afterwards, `settings` has the server's, and `window` the size of its connection window. */
  async handshake(values) {
    this.send(PREFACE, settings(values));
    this.settings = (await this.next("SETTINGS")).values;
    await this.next("SETTINGS");
    this.window = 65_535 + (this.#take(({ type }) => type === "WINDOW_UPDATE")?.increment ?? 0);
    return this.send(frame("SETTINGS", FLAG.ack, 0));
  }

  send(...frames) {
    this.raw.send(bytes(...frames));
    return this;
  }

  /** The next frame of this type, and on this stream if one is named. Others wait in `backlog`. */
  next(type, stream) {
    return this.#find((seen) => seen.type === type && (stream === undefined || seen.stream === stream));
  }

  /** All frames not yet asked for that the server sends before it answers a PING. */
  async sync() {
    const payload = `s${String(this.#pings++).padStart(7, "0")}`;
    this.send(ping(payload));
    await this.#find((seen) => seen.type === "PING" && seen.text === payload);
    return this.backlog.splice(0);
  }

  /** Waits for the server's PING, and acknowledges it. */
  async answerPing() {
    const { payload } = await this.#find(({ type, flags }) => type === "PING" && !(flags & FLAG.ack));
    return this.send(frame("PING", FLAG.ack, 0, payload));
  }

  /** The whole response on a stream. Throws if it is reset. */
  async response(stream) {
    const blocks = [];
    let body = "";
    for (let isLast = false; !isLast; ) {
      const seen = await this.#find((one) => one.stream === stream && one.type !== "WINDOW_UPDATE");
      assert.notEqual(seen.type, "RST_STREAM", `Stream ${stream} was reset with ${seen.code}`);
      if (seen.type === "DATA") body += seen.text;
      else blocks.push(seen.headers);
      isLast = seen.isLast;
    }
    const [headers, trailers] = blocks.filter((fields) => !fields[":status"]?.startsWith("1"));
    return { status: Number(headers[":status"]), headers, body, trailers };
  }

  /** `length` bytes of DATA on a stream. */
  async content(stream, length) {
    let text = "";
    while (text.length < length) text += (await this.next("DATA", stream)).text;
    return text;
  }

  /** Asserts that the server sends GOAWAY with this code and debug text, and closes. */
  async failsWith(code, debugText = /./) {
    const goAway = await this.next("GOAWAY");
    assert.equal(goAway.code, code, goAway.debugText);
    assert.match(goAway.debugText, debugText);
    assert.equal(await this.raw.rest(), "");
    return goAway;
  }

  #take(matches) {
    const index = this.backlog.findIndex(matches);
    return index === -1 ? undefined : this.backlog.splice(index, 1)[0];
  }

  async #find(matches) {
    for (let seen = this.#take(matches); ; seen = undefined) {
      seen ??= await this.#read();
      if (matches(seen)) return seen;
      this.backlog.push(seen);
    }
  }

  async #readFrame() {
    const header = bytes(await this.raw.read(9));
    const text = await this.raw.read(header.readUIntBE(0, 3));
    const [type, flags, stream] = [TYPES[header[3]], header[4], header.readUInt32BE(5)];
    return { type, flags, stream, text, payload: bytes(text), isLast: (flags & FLAG.endStream) !== 0 };
  }

  async #read() {
    const seen = await this.#readFrame();
    const { type, payload } = seen;
    if (type === "HEADERS") return Object.assign(seen, await this.#readBlock(seen));
    if (type === "RST_STREAM") seen.code = CODES[payload.readUInt32BE(0)];
    if (type === "WINDOW_UPDATE") seen.increment = payload.readUInt32BE(0);
    if (type === "SETTINGS") seen.values = settingsIn(payload);
    if (type === "GOAWAY") {
      seen.lastStream = payload.readUInt32BE(0);
      seen.code = CODES[payload.readUInt32BE(4)];
      seen.debugText = payload.toString("utf8", 8);
    }
    return seen;
  }

  async #readBlock(first) {
    const frames = [first];
    while (!(frames.at(-1).flags & FLAG.endHeaders)) frames.push(await this.#readFrame());
    const whole = Buffer.concat(frames.map(({ payload }) => payload));
    const fields = this.#decoder.decode(whole, 0, whole.length).map(({ name, value }) => [name, value]);
    return {
      fields,
      headers: Object.fromEntries(fields),
      sizes: frames.map(({ payload }) => payload.length),
    };
  }
}

function settingsIn(payload) {
  const values = {};
  for (let at = 0; at < payload.length; at += 6) {
    const name = Object.keys(SETTING).find((key) => SETTING[key] === payload.readUInt16BE(at));
    values[name] = payload.readUInt32BE(at + 2);
  }
  return values;
}

/** A server for `router`, and a client that has exchanged SETTINGS with it. `options.settings` are its own. */
export async function connected(t, router, { settings: values, ...options } = {}) {
  const server = await serveHttp2(t, router, options);
  return Object.assign(await FrameClient.connect(t, server, values), { server });
}
