import assert from "node:assert/strict";
import { describe, test } from "node:test";
import fc from "fast-check";
import { DataReader } from "martlet";
import { WriteBuffer } from "#internal/buffers/write-buffer.js";
import { effort } from "../support/effort.js";

const of = (text) => new DataReader(Buffer.from(text));
const ofHex = (hex) => new DataReader(Buffer.from(hex.replaceAll(" ", ""), "hex"));

test("looking ahead consumes nothing, and sees only unread bytes", () => {
  const reader = of("xabcab");
  reader.skip(1);
  assert.deepEqual(
    [reader.peek(), reader.peek(4), reader.peek(5), reader.peek(-1)],
    [97, 98, undefined, undefined],
  );
  assert.deepEqual([reader.indexOf(98), reader.indexOf(98, 2), reader.indexOf(120, -1)], [1, 4, -1]);
  assert.deepEqual([reader.startsWith(Uint8Array.of(97, 98)), reader.startsWith("abcabc")], [true, false]);
  const answers = ["abc", "abd", "abcabc"].map((prefix) => reader.matchPrefix(prefix));
  assert.deepEqual([answers, reader.available], [["yes", "no", "more"], 5]);
});

test("integers are big-endian, and signed only where their name says so", () => {
  const reader = ofHex("ff fffe fffffe fffffffe fffe fffffffe fffffffffffffffe");
  const kinds = ["Byte", "Uint16", "Uint24", "Uint32", "Int16", "Int32", "BigUint64"];
  assert.deepEqual(
    kinds.map((kind) => reader[`read${kind}`]()),
    [255, 2 ** 16 - 2, 2 ** 24 - 2, 2 ** 32 - 2, -2, -2, 2n ** 64n - 2n],
  );
});

test("strings are read as UTF-8, as one character a byte, or when first used", () => {
  const reader = of("éééé");
  assert.deepEqual([reader.readString(2), reader.readAscii(2)], ["é", "\xc3\xa9"]);
  assert.equal(`${reader.readLazyString(2)} ${reader.readLazyString(2, "latin1")}`, "é \xc3\xa9");
});

test("a read of what is not there throws and consumes nothing", () => {
  const reader = of("abc");
  assert.throws(() => reader.readUint32(), { message: "Cannot read 4 bytes: 3 are available" });
  for (const length of [4, -1, 1.5, Number.NaN, undefined]) {
    assert.throws(() => reader.readBytes(length), { code: "ERR_NOT_AVAILABLE" });
  }
  assert.equal(reader.available, 3);
});

test("rewind returns to the mark, which does not outlast the read", () => {
  const reader = of("a\r\nb");
  reader.mark();
  assert.deepEqual([reader.readLine(), reader.readLine()], ["a", undefined]);
  reader.rewind();
  assert.equal(reader.readLine(), "a");
  reader.compact();
  assert.throws(() => reader.rewind(), { code: "ERR_NO_MARK" });
});

test("a hex dump shows the unread bytes", () => {
  assert.deepEqual(of("GET / HTTP/1.1\r\nHost").hexDump(18).split("\n"), [
    "00000000  47 45 54 20 2f 20 48 54 54 50 2f 31 2e 31 0d 0a  |GET / HTTP/1.1..|",
    "00000010  48 6f                                            |Ho|",
  ]);
});

describe("varints", () => {
  test("come back as they were written, and only when they are whole", () => {
    const edges = fc.constantFrom(0, 127, 128, 16_383, 16_384, 2 ** 28 - 1, 2 ** 28, 2 ** 31, 2 ** 32 - 1);
    const property = fc.property(fc.oneof(edges, fc.nat(2 ** 32 - 1)), (value) => {
      const [writer, reader] = [new WriteBuffer(), new DataReader()];
      writer.writeVarint(value);
      for (const byte of Buffer.concat(writer.take(5))) {
        assert.equal(reader.readVarint(), undefined);
        reader.append(Uint8Array.of(byte));
      }
      writer.release();
      assert.deepEqual([reader.readVarint(), reader.available], [value, 0]);
    });
    fc.assert(property, { seed: 128 });
  });

  test("have their low bits first", () => assert.equal(ofHex("96 01").readVarint(), 150));

  test("of more than 32 bits throw", () => {
    for (const hex of ["ff ff ff ff 10", "80 80 80 80 80"]) {
      assert.throws(() => ofHex(hex).readVarint(), { code: "ERR_VARINT_TOO_LONG" });
    }
  });
});

describe("lines", () => {
  test("end at CRLF alone, also when they come byte by byte and fill their limit", () => {
    const [reader, lines] = [new DataReader(), []];
    for (const byte of Buffer.from("éé\r\n\r\n\na\rb\r\nrest")) {
      reader.append(Uint8Array.of(byte));
      lines.push(reader.readLine(4));
    }
    assert.deepEqual(
      lines.filter((line) => line !== undefined),
      ["éé", "", "\na\rb"],
    );
  });

  test("past the limit throw, whether they are whole or not", () => {
    for (const text of ["12345", "12345\r\n", "1234\r5"]) {
      assert.throws(() => of(text).readLine(4), { code: "ERR_LINE_TOO_LONG" });
    }
  });
});

describe("storage", () => {
  test("what was read stays as it was, through any mix of own and shared buffers", () => {
    const step = fc.record({
      bytes: fc.uint8Array({ maxLength: 99, size: "max" }),
      isShared: fc.boolean(),
      wanted: fc.nat(99),
    });
    const property = fc.property(fc.array(step, { maxLength: 30, size: "max" }), (steps) => {
      const [reader, shared, taken] = [new DataReader(), Buffer.alloc(100), []];
      for (const { bytes, isShared, wanted } of steps) {
        shared.set(bytes);
        if (isShared) reader.borrow(shared, bytes.length);
        else reader.append(bytes);
        taken.push(reader.readBytes(Math.min(wanted, reader.available)));
        reader.compact();
        shared.fill(0xee);
      }
      taken.push(reader.readBytes(reader.available));
      assert.deepEqual(Buffer.concat(taken), Buffer.concat(steps.map(({ bytes }) => bytes)));
    });
    fc.assert(property, { seed: 1, numRuns: effort(500) });
  });

  test("bytes that trickle in are copied only a few times over", () => {
    const [reader, shared, storages] = [new DataReader(), Buffer.alloc(1), new Set()];
    for (let i = 0; i < 100_000; i++) {
      reader.borrow(shared, 1);
      reader.compact();
      storages.add(reader.buffer);
    }
    assert.ok([...storages].reduce((sum, { length }) => sum + length, 0) < 500_000);
  });

  test("a large buffer is not kept alive by a small read or a small rest", () => {
    const large = Buffer.alloc(100_000);
    const reader = new DataReader(large);
    assert.notEqual(reader.readBytes(10).buffer, large.buffer);
    assert.equal(reader.readBytes(99_980).buffer, large.buffer);
    reader.compact();
    assert.equal(reader.buffer.length, 10);
  });
});

describe("ensureAvailable", () => {
  test("resolves when enough has come, and not before", async () => {
    const reader = of("a");
    await reader.ensureAvailable(1);
    const waiting = reader.ensureAvailable(3).then(() => reader.available);
    for (const text of ["b", "cd"]) {
      await new Promise(setImmediate);
      reader.append(Buffer.from(text));
    }
    assert.equal(await waiting, 4);
  });

  test("rejects when the input ends first, and what came can still be read", async () => {
    const [reader, cause] = [of("a"), new Error("reset")];
    const waiting = reader.ensureAvailable(2);
    reader.close(cause);
    await assert.rejects(waiting, { code: "ERR_END_OF_INPUT", message: /1 of 2 bytes/, cause });
    await assert.rejects(reader.ensureAvailable(2), { code: "ERR_END_OF_INPUT" });
    await reader.ensureAvailable(1);
  });

  test("takes one waiter at a time", async () => {
    const reader = new DataReader();
    const first = reader.ensureAvailable(1);
    await assert.rejects(reader.ensureAvailable(1), { code: "ERR_CONCURRENT_READ" });
    reader.close();
    await assert.rejects(first, { code: "ERR_END_OF_INPUT" });
  });

  test("tells a transport that has stopped reading when bytes are wanted again", async (t) => {
    const [reader, onDemand] = [of("a"), t.mock.fn()];
    assert.equal(reader.awaitDemand(onDemand), false);
    await reader.ensureAvailable(1);
    assert.equal(reader.awaitDemand(onDemand), true);
    reader.ensureAvailable(2);
    assert.deepEqual([onDemand.mock.callCount(), reader.awaitDemand(onDemand)], [1, false]);
  });
});

test("little-endian integers and NUL-terminated strings are read as they were written", () => {
  const writer = new WriteBuffer();
  writer.writeUint16LE(0xf102);
  writer.writeUint24LE(0xf10203);
  writer.writeUint32LE(0xf1020304);
  writer.writeCString("é");
  assert.throws(() => writer.writeCString("a\0b"), /cannot contain a NUL/);
  const hex = Buffer.concat(writer.take(Infinity)).toString("hex");
  writer.release();
  assert.equal(hex, "02f10302f1040302f1c3a900");
  const reader = ofHex(`${hex} 01000000000000ff`);
  assert.deepEqual(
    ["Uint16LE", "Uint24LE", "Uint32LE", "CString", "BigUint64LE"].map((kind) => reader[`read${kind}`]()),
    [0xf102, 0xf10203, 0xf1020304, "é", 0xff00000000000001n],
  );
  assert.throws(() => reader.readUint16LE(), { code: "ERR_NOT_AVAILABLE" });
});

test("NUL-terminated strings and lines with a bare LF may trickle in, up to their limit", () => {
  for (const [input, read] of [
    ["abc\0\0d\0", (reader) => reader.readCString(3)],
    ["abc\r\n\nd\n", (reader) => reader.readLine(3, { bareLf: true })],
  ]) {
    const reader = new DataReader();
    const texts = [...input].flatMap((character) => {
      reader.append(Buffer.from(character));
      return read(reader) ?? [];
    });
    assert.deepEqual(texts, ["abc", "", "d"]);
    assert.throws(() => read(of("abcd")), { code: "ERR_LINE_TOO_LONG" });
  }
});

test("a search for one terminator hides no other, and a line can keep its bytes", () => {
  const reader = ofHex("61 00 ff 0a");
  assert.deepEqual([reader.readLine(), reader.readCString(), reader.readLine()], [undefined, "a", undefined]);
  assert.equal(reader.readLine(8, { bareLf: true, encoding: "latin1" }), "\xff");
});

test("long strings are right across appends, rewinds and a buffer that is lent again", () => {
  const sizes = fc.array(fc.tuple(fc.integer({ min: 1, max: 3000 }), fc.nat(300)), { maxLength: 8 });
  const property = fc.property(sizes, (steps) => {
    const [reader, shared] = [new DataReader(), Buffer.alloc(3000)];
    let [expected, next] = ["", 0];
    for (const [added, length] of steps) {
      for (let i = 0; i < added; i++) shared[i] = next++ % 251;
      expected += shared.toString("latin1", 0, added);
      reader.borrow(shared, added);
      reader.mark();
      for (let pass = 0; pass < 2; pass++) {
        reader.rewind();
        for (let at = 0; at + length <= expected.length && length > 0; at += length) {
          assert.equal(reader.readAscii(length), expected.slice(at, at + length));
        }
      }
      expected = expected.slice(expected.length - reader.available);
      reader.compact();
    }
  });
  fc.assert(property, { seed: 1, numRuns: effort(50) });
});
