import assert from "node:assert/strict";
import { test } from "node:test";
import { Code, GrpcError, inProcessChannel, protobufMarshaller } from "martlet/grpc";
import { encodeInto } from "#internal/grpc/marshaller.js";
import { WireWriter } from "#internal/protobuf/compiled/wire-writer.js";
import { EchoResponseSchema } from "../../examples/gen/demo/echo_pb.js";
import { clientOn, echoServices, textsOf } from "../client/grpc-support.js";
import { deferred } from "../support/serve.js";

const repeatOf = (t, repeat, options) =>
  clientOn(t, inProcessChannel(echoServices({ repeat }, options))).repeat;

test("messages leave as soon as their handler waits", async (t) => {
  const seen = deferred();
  const repeat = repeatOf(t, async function* () {
    yield* [{ text: "a" }, { text: "b" }, { text: "c" }];
    await seen;
  });
  for await (const { text } of repeat({})) if (text === "c") seen.resolve();
});

test("calls that run side by side keep their own messages, of any size and compressed or not", async (t) => {
  const textsFor = (text) =>
    Array.from({ length: 300 }, (_, i) => text.repeat(i % 50 === 49 ? 3000 + i : i % 60));
  const repeat = repeatOf(
    t,
    async function* ({ text }) {
      for (const each of textsFor(text)) yield { text: each };
    },
    { compression: true },
  );
  const letters = ["a", "é", "€"];
  assert.deepEqual(
    await Promise.all(letters.map((text) => textsOf(repeat({ text })))),
    letters.map(textsFor),
  );
});

test("a failure follows the messages before it, and leaves no part of its own", async (t) => {
  const failing = {
    text: "half",
    get index() {
      throw new GrpcError(Code.DATA_LOSS);
    },
  };
  for (const [last, code] of [
    [failing, Code.DATA_LOSS],
    [{ text: "x".repeat(101) }, Code.RESOURCE_EXHAUSTED],
  ]) {
    const repeat = repeatOf(t, () => [{ text: "a" }, { text: "b" }, last], { maxSendMessageBytes: 100 });
    const responses = repeat({});
    for (const text of "ab") assert.equal((await responses.next()).value.text, text);
    await assert.rejects(responses.next(), { code });
  }
});

test("a copy of a protobuf marshaller with an encode of its own is not bypassed", () => {
  const writer = new WireWriter();
  encodeInto(writer, { ...protobufMarshaller(EchoResponseSchema), encode: () => Uint8Array.of(7) }, {});
  assert.deepEqual([...writer.take()], [7]);
});
