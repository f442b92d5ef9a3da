// HTTP/2 frames as bytes, written without the code under test.

export const PREFACE = Buffer.from("PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n");

const words = (text) => text.trim().split(/\s+/);
export const TYPES = words(
  "DATA HEADERS PRIORITY RST_STREAM SETTINGS PUSH_PROMISE PING GOAWAY WINDOW_UPDATE CONTINUATION",
);
export const CODES = words(`
  NO_ERROR PROTOCOL_ERROR INTERNAL_ERROR FLOW_CONTROL_ERROR SETTINGS_TIMEOUT STREAM_CLOSED FRAME_SIZE_ERROR
  REFUSED_STREAM CANCEL COMPRESSION_ERROR CONNECT_ERROR ENHANCE_YOUR_CALM INADEQUATE_SECURITY`);
export const SETTING = { table: 1, push: 2, streams: 3, window: 4, frame: 5, list: 6, connect: 8 };
export const FLAG = { ack: 1, endStream: 1, endHeaders: 4, padded: 8, priority: 32 };
export const MAX_WINDOW = 2 ** 31 - 1;

export const bytes = (...parts) => Buffer.concat(parts.map((part) => Buffer.from(part, "latin1")));
export const uint32 = (value) => [value >>> 24, value >>> 16, value >>> 8, value];

/** `type` is a name or a number. */
export function frame(type, flags, stream, ...parts) {
  const payload = bytes(...parts);
  const number = typeof type === "string" ? TYPES.indexOf(type) : type;
  return bytes(uint32(payload.length * 256 + number), [flags], uint32(stream), payload);
}

function string(text) {
  if (text.length < 127) return bytes([text.length], text);
  const length = [127];
  let rest = text.length - 127;
  for (; rest >= 128; rest >>= 7) length.push((rest & 127) | 128);
  return bytes([...length, rest], text);
}

/** A header block of plain literals, from `[name, value]` pairs. With `indexed`, they join the table. */
export function block(fields, { indexed = false } = {}) {
  return bytes(...fields.flatMap(([name, value]) => [[indexed ? 0x40 : 0], string(name), string(value)]));
}

/** The fields of a request. `more` adds or replaces some; `undefined` removes one. */
export function requestFields(path = "/", more = {}) {
  const fields = { ":method": "GET", ":scheme": "http", ":authority": "localhost", ":path": path, ...more };
  return Object.entries(fields).filter(([, value]) => value !== undefined);
}

export const headers = (stream, fields, { end = true } = {}) =>
  frame("HEADERS", FLAG.endHeaders | (end ? FLAG.endStream : 0), stream, block(fields));
export const get = (stream, path, more) => headers(stream, requestFields(path, more));
/** Leaves the stream open for DATA. */
export const post = (stream, path, more) =>
  headers(stream, requestFields(path, { ":method": "POST", ...more }), { end: false });
export const data = (stream, content, { end = false } = {}) =>
  frame("DATA", end ? FLAG.endStream : 0, stream, content);
export const reset = (stream, code = "CANCEL") => frame("RST_STREAM", 0, stream, uint32(CODES.indexOf(code)));
export const windowUpdate = (stream, increment) => frame("WINDOW_UPDATE", 0, stream, uint32(increment));
export const ping = (payload = "12345678") => frame("PING", 0, 0, payload);
export const settingsPayload = (values) =>
  bytes(
    ...Object.entries(values).flatMap(([name, value]) => [[0, SETTING[name] ?? Number(name)], uint32(value)]),
  );
export const settings = (values = {}) => frame("SETTINGS", 0, 0, settingsPayload(values));

/** `count` results of `make(stream)`, for the streams from `first` on. */
export const onStreams = (count, make, first = 1) =>
  Buffer.concat(Array.from({ length: count }, (_, index) => make(first + 2 * index)));
