// Messages behind their lengths. Each parser is compared with a plain one that has the whole input at hand.
import assert from "node:assert/strict";
import { gunzipSync, gzipSync } from "node:zlib";
import { HttpError } from "martlet";
import { GrpcError } from "martlet/grpc";
import { encodeVarintFrame, VarintFrameDecoder } from "martlet/protobuf";
import { compressionNamed } from "#internal/grpc/compression.js";
import { Deframer } from "#internal/grpc/framing.js";
import { bytes, uint32 } from "../../support/frames.js";
import { lend, toBytes, toText } from "../feed.js";

const MAX_BYTES = 20_000;

/** Runs `read(onMessage)`, which may throw a `Refusal` and nothing else. */
function collect(Refusal, read) {
  const messages = [];
  let isRefused = false;
  try {
    read((message) => messages.push(message));
  } catch (error) {
    if (!(error instanceof Refusal)) throw error;
    isRefused = true;
  }
  // Only now, since a message must outlive the reads that follow it.
  return { parsed: messages.map(toText), isRefused };
}

/** `takeFirst(input)` gives the first message and where it ends, or throws. */
function lengthPrefixed({ words, encode, Refusal, read, takeFirst }) {
  const readPlainly = (input, onMessage) => {
    for (let rest = toBytes(input); rest.length > 0; ) {
      const [message, end] = takeFirst(rest);
      assert.ok(end <= rest.length);
      onMessage(message);
      rest = rest.subarray(end);
    }
  };
  return {
    words,
    generate(random) {
      const expected = random.list(1, 5, () => random.payload([128, 256, 16_384, MAX_BYTES - 1]));
      return { parts: expected.map((message) => toText(encode(toBytes(message), random))), expected };
    },
    check(parts, random) {
      const input = parts.join("");
      const result = collect(Refusal, (onMessage) => read(random.cut(input), onMessage));
      assert.deepEqual(
        result,
        collect(Error, (onMessage) => readPlainly(input, onMessage)),
      );
      return result;
    },
  };
}

export const varint = lengthPrefixed({
  words: [
    "\0",
    "\x80\0",
    "\x80\x80\x80\x80\0",
    "\x80\x80\x80\x80\x10",
    "\xff\xff\xff\xff\x0f",
    "\x80".repeat(10),
  ],
  encode: encodeVarintFrame,
  Refusal: HttpError,
  read(pieces, onMessage) {
    const decoder = new VarintFrameDecoder({ maxMessageBytes: MAX_BYTES });
    const readAll = (reader) => {
      for (let message = decoder.read(reader); message; message = decoder.read(reader)) onMessage(message);
    };
    decoder.finish(lend(pieces, readAll));
  },
  takeFirst(input) {
    const start = input.findIndex((byte) => byte < 128) + 1;
    const length = input.subarray(0, start).reduceRight((sum, byte) => sum * 128 + (byte % 128), 0);
    assert.ok(start >= 1 && start <= 5 && length <= MAX_BYTES);
    return [input.subarray(start, start + length), start + length];
  },
});

const prefixed = (flag, payload) => bytes([flag], uint32(payload.length), payload);

export const grpc = lengthPrefixed({
  words: [
    "\0\0\0\0\0",
    "\x01\0\0\0\0",
    "\0\xff\xff\xff\xff",
    toText(prefixed(1, gzipSync(Buffer.alloc(MAX_BYTES + 1)))),
  ],
  encode: (message, random) => (random.oneIn(4) ? prefixed(1, gzipSync(message)) : prefixed(0, message)),
  Refusal: GrpcError,
  read(pieces, onMessage) {
    const deframer = new Deframer(MAX_BYTES, compressionNamed("gzip"));
    for (const piece of pieces) {
      deframer.push(toBytes(piece));
      for (let message = deframer.next(); message; message = deframer.next()) onMessage(message);
    }
    deframer.end();
  },
  takeFirst(input) {
    const end = 5 + input.readUInt32BE(1);
    const message = input[0] === 1 ? gunzipSync(input.subarray(5, end)) : input.subarray(5, end);
    assert.ok(input[0] <= 1 && Math.max(end - 5, message.length) <= MAX_BYTES);
    return [message, end];
  },
});
