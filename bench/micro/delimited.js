// One operation is a stream of 10,000 small messages that arrives in chunks of 16 KiB.
import assert from "node:assert/strict";
import { fromBinary } from "@bufbuild/protobuf";
import { sizeDelimitedDecodeStream } from "@bufbuild/protobuf/wire";
import { DataReader } from "martlet";
import { delimited, protobuf, VarintFrameDecoder } from "martlet/protobuf";
import { NoteSchema } from "../../examples/gen/notes_pb.js";

const COUNT = 10_000;
const CHUNK_BYTES = 16 * 1024;

const codec = delimited(NoteSchema);
const notes = Array.from({ length: COUNT }, (_, id) => ({ id, text: `Note ${id}` }));
const pieces = notes.map((note) => Buffer.from(protobuf(NoteSchema).encode(note)));
const stream = Buffer.concat(notes.map(codec.encode));

async function* chunks() {
  for (let at = 0; at < stream.length; at += CHUNK_BYTES) yield stream.subarray(at, at + CHUNK_BYTES);
}

async function expectAll(messages) {
  let count = 0;
  for await (const _ of messages) count++;
  assert.equal(count, COUNT);
}

async function readAll(read) {
  const reader = new DataReader();
  let count = 0;
  for await (const chunk of chunks()) {
    reader.append(chunk);
    while (read(reader, false) !== undefined) count++;
  }
  assert.equal(count, COUNT);
}

/** The loop of `req.body.asStream`. */
async function* messagesOf(decode) {
  const reader = new DataReader();
  for await (const chunk of chunks()) {
    reader.append(chunk);
    for (let item = decode(reader, false); item !== undefined; item = decode(reader, false)) yield item;
  }
}

export default {
  // Both sides pay this, so what a row takes beyond it is its cost of splitting.
  async "decode alone"() {
    for (const bytes of pieces) fromBinary(NoteSchema, bytes);
  },
  async "protobuf-es: split and decode, one await for each message"() {
    await expectAll(sizeDelimitedDecodeStream(NoteSchema, chunks()));
  },
  async "martlet: split and decode, one await for each message"() {
    await expectAll(messagesOf(codec.decodeStream()));
  },
  async "martlet: split and decode"() {
    await readAll(codec.decodeStream());
  },
  async "martlet: split alone"() {
    const frames = new VarintFrameDecoder();
    await readAll((reader) => frames.read(reader));
  },
};
