import { DataReader } from "martlet";

const reader = new DataReader();
const frame = Buffer.from([0, 0, 64, 1, 4, 0, 0, 0, 7]);
const varint = Buffer.from([0xac, 0x82, 0x01]);
const line = Buffer.from("SET session:4711 0123456789abcdef0123456789abcdef\r\n");
const lineBytes = [...line].map((byte) => Buffer.of(byte));
const block = Buffer.alloc(1024, "x");

/** Feeds the reader as a transport does in one read. */
function receive(bytes) {
  reader.compact();
  reader.borrow(bytes, bytes.length);
}

export default {
  "integers of a 9-byte frame header"() {
    receive(frame);
    return reader.readUint24() + reader.readByte() + reader.readByte() + reader.readUint32();
  },
  "varint of 3 bytes"() {
    receive(varint);
    return reader.readVarint();
  },
  "line of 51 bytes"() {
    receive(line);
    return reader.readLine();
  },
  "the same line, one byte per read"() {
    let text;
    for (const byte of lineBytes) {
      receive(byte);
      text = reader.readLine();
    }
    return text;
  },
  "1 KiB out of a shared buffer"() {
    receive(block);
    return reader.readBytes(block.length);
  },
};
