import assert from "node:assert/strict";
import { test } from "node:test";
import { Int32ValueSchema, StringValueSchema } from "@bufbuild/protobuf/wkt";
import fc from "fast-check";
import { Code, codeName, GrpcError, Metadata } from "martlet/grpc";
import { HeaderList } from "martlet/spi";
import { compressionNamed } from "#internal/grpc/compression.js";
import { Deframer, writeMessage } from "#internal/grpc/framing.js";
import { decodeStatusMessage, encodeStatusMessage, readStatus, statusFields } from "#internal/grpc/status.js";
import { formatTimeout, parseTimeout } from "#internal/grpc/timeout.js";
import { WireWriter } from "#internal/protobuf/compiled/wire-writer.js";

const seeded = { seed: 6 };

test("framed messages come back the same wherever the stream is cut", () => {
  const gzip = compressionNamed("gzip");
  const messages = fc.array(fc.tuple(fc.uint8Array({ maxLength: 300, size: "max" }), fc.boolean()));
  const property = fc.property(messages, fc.integer({ min: 1, max: 40 }), (sent, step) => {
    const writer = new WireWriter();
    for (const [message, compresses] of sent) {
      writeMessage(writer, { encode: (bytes) => bytes }, message, {
        compressionFor: () => (compresses ? gzip : undefined),
      });
    }
    const bytes = writer.take();
    const deframer = new Deframer(400, gzip);
    const received = [];
    for (let at = 0; at < bytes.length; at += step) {
      deframer.push(bytes.subarray(at, at + step));
      for (let message = deframer.next(); message; message = deframer.next())
        received.push([message, deframer.wasCompressed]);
    }
    deframer.end();
    assert.deepEqual(received, sent);
  });
  fc.assert(property, seeded);
});

test("a timeout is up to eight digits and a unit", () => {
  assert.deepEqual(
    ["1H", "2M", "3S", "4m", "5000u", "6000000n"].map(parseTimeout),
    [3_600_000, 120_000, 3000, 4, 5, 6],
  );
  for (const bad of ["", "1", "S", "-1S", "1.5S", "1 S", "1s", "123456789m"])
    assert.equal(parseTimeout(bad), undefined);
});

test("a timeout is written no shorter than it is", () => {
  const property = fc.property(
    fc.double({ min: 0, max: 1e14, noNaN: true }),
    (ms) => parseTimeout(formatTimeout(ms)) >= ms,
  );
  fc.assert(property, seeded);
  assert.deepEqual([0.2, 1e8, Infinity].map(formatTimeout), ["1m", "100000S", "99999999H"]);
});

test("any status message travels as a valid header value", () => {
  const property = fc.property(fc.oneof(fc.string({ unit: "binary" }), fc.string()), (message) => {
    const encoded = encodeStatusMessage(message);
    assert.match(encoded, /^(?! )[ -~]*(?<! )$/);
    assert.equal(decodeStatusMessage(encoded), message);
  });
  fc.assert(property, seeded);
  assert.equal(decodeStatusMessage("100% %zz %FF"), "100% %zz \ufffd");
});

test("a very long status message is cut between two characters", () => {
  for (const unit of ["a", "%", "é", "😈"]) {
    for (let lead = 0; lead < 12; lead++) {
      const message = "x".repeat(lead) + unit.repeat(5000);
      const encoded = encodeStatusMessage(message);
      assert.ok(encoded.length > 4000 && encoded.length <= 4096 && encoded.endsWith("..."));
      assert.ok(message.startsWith(decodeURIComponent(encoded).slice(0, -3)));
    }
  }
});

test("an error comes back from its trailers with all that it carried", () => {
  const metadata = { a: ["1", "2"], "b-bin": Uint8Array.of(0, 255) };
  const sent = new GrpcError(Code.ABORTED, "Später", { metadata }).addDetail(StringValueSchema, {
    value: "why",
  });
  const received = readStatus(new HeaderList(statusFields(sent)));
  assert.deepEqual(
    [received.code, received.message, [...received.metadata]],
    [10, "Später", [...sent.metadata]],
  );
  assert.deepEqual(
    [received.findDetails(StringValueSchema)[0].value, received.findDetails(Int32ValueSchema)],
    ["why", []],
  );
});

test("trailers without a known code are UNKNOWN, and broken details are dropped", () => {
  const read = (...fields) => readStatus(new HeaderList(fields));
  assert.equal(read("grpc-status", "0"), undefined);
  for (const error of [read(), read("grpc-status", "17"), read("grpc-status", "ok")])
    assert.equal(error.code, Code.UNKNOWN);
  assert.deepEqual(read("grpc-status", "5", "grpc-status-details-bin", "/w").details, []);
});

test("details whose code contradicts grpc-status are dropped", () => {
  const fields = statusFields(new GrpcError(Code.ABORTED).addDetail(StringValueSchema, { value: "why" }));
  const { code, details } = readStatus(new HeaderList(["grpc-status", "5", ...fields.slice(2)]));
  assert.deepEqual([code, details], [Code.NOT_FOUND, []]);
});

test("a GrpcError takes only the code of a failure", () => {
  for (const code of [0, 17, 1.5, "5", undefined])
    assert.throws(() => new GrpcError(code), { code: "ERR_INVALID_STATUS" });
  for (const [name, code] of Object.entries(Code)) assert.equal(codeName(code), name);
});

test("metadata ignores case, keeps repeats, and refuses what gRPC cannot carry", () => {
  const metadata = new Metadata([["A", "1"]]).append("a", "2").set("b", "3").set("B", "4");
  assert.deepEqual(
    [metadata.get("A"), metadata.all("a"), metadata.all("b"), metadata.size],
    ["1", ["1", "2"], ["4"], 3],
  );
  assert.equal(metadata.delete("A").has("a"), false);
  for (const [key, value] of [
    ["a b", ""],
    ["", ""],
    ["grpc-status", "0"],
    ["a", "é"],
    ["a", "\n"],
    ["a", 1],
    ["a", Buffer.of()],
    ["a-bin", "x"],
  ]) {
    assert.throws(() => metadata.set(key, value), { code: "ERR_INVALID_METADATA" });
  }
});
