// As much of protobuf, delimited streams and gRPC-Web as the page needs. An application would use
// @bufbuild/protobuf and @connectrpc/connect-web.

const VARINT = 0;
const BYTES = 2;
const TRAILERS = 0x80;

export const utf8 = (bytes) => new TextDecoder().decode(bytes);

const varint = (value) => (value < 0x80 ? [value] : [(value & 0x7f) | 0x80, ...varint(value >>> 7)]);

/** The value at `at` and the offset behind it, or nothing if it is cut off. */
function readVarint(bytes, at) {
  for (let value = 0, shift = 0; at < bytes.length; shift += 7) {
    value |= (bytes[at] & 0x7f) << shift;
    if (bytes[at++] < 0x80) return [value, at];
  }
  return [];
}

export const delimit = (bytes) => [...varint(bytes.length), ...bytes];

/** A message of numbers and strings, by field number. */
export function encode(fields) {
  return Object.entries(fields).flatMap(([number, value]) =>
    typeof value === "number"
      ? [(number << 3) | VARINT, ...varint(value)]
      : [(number << 3) | BYTES, ...delimit(new TextEncoder().encode(value))],
  );
}

export function decode(bytes) {
  const fields = {};
  for (let at = 0; at < bytes.length; ) {
    const tag = bytes[at];
    const [value, start] = readVarint(bytes, at + 1);
    const isText = (tag & 7) === BYTES;
    at = isText ? start + value : start;
    fields[tag >> 3] = isText ? utf8(bytes.subarray(start, at)) : value;
  }
  return fields;
}

export function grpcFrame(message) {
  const frame = Uint8Array.of(0, 0, 0, 0, 0, ...message);
  new DataView(frame.buffer).setUint32(1, message.length);
  return frame;
}

export const isTrailers = (prefix) => prefix[0] === TRAILERS;

// Each framing gives the start and the end of the first frame's content, once it knows them.
export const framings = {
  lines: (bytes) => (bytes.includes(10) ? [0, bytes.indexOf(10) + 1] : []),
  grpc: (bytes) => (bytes.length < 5 ? [] : [5, 5 + new DataView(bytes.buffer).getUint32(1)]),
  delimited(bytes) {
    const [length, start] = readVarint(bytes, 0);
    return [start, start + length];
  },
};

/** The frames of a response as they arrive. */
export async function* framesOf(response, framing) {
  const reader = response.body.getReader();
  let bytes = new Uint8Array();
  for (;;) {
    const [start, end] = framing(bytes);
    if (end <= bytes.length) {
      yield { prefix: bytes.subarray(0, start), content: bytes.subarray(start, end) };
      bytes = bytes.slice(end);
      continue;
    }
    const { done, value } = await reader.read();
    if (done && bytes.length > 0) throw new Error("The response ends inside a frame");
    if (done) return;
    bytes = Uint8Array.from([...bytes, ...value]);
  }
}
