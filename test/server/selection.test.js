import assert from "node:assert/strict";
import { test } from "node:test";
import { createTransportPair } from "martlet/testing";
import { selectProtocol } from "#internal/server/selection.js";
import { RawClient } from "../support/raw-client.js";
import { serve } from "../support/serve.js";
import { echoing, factsOf, factsRouter, nextEvent, only } from "./support.js";

const undecided = echoing("undecided", "", { match: () => "more" });

test("selectors are asked in order with HTTP/1.1 last, and the deciding bytes are not lost", async (t) => {
  const protocols = [echoing("long", "GETTY"), echoing("short", "GETT")];
  const server = await serve(t, { router: factsRouter(), protocols });
  assert.equal(
    await (await RawClient.open(t, server)).send("GETTY and more").read(19),
    "long:GETTY and more",
  );
  assert.equal(await (await RawClient.open(t, server)).send("GETTX").read(11), "short:GETTX");
  assert.equal((await factsOf(await RawClient.open(t, server))).protocol, "http1");
});

test("where the bytes are cut never changes the choice", async () => {
  const selectors = [echoing("long", "ABCD"), echoing("short", "AB")].flatMap(
    (protocol) => protocol.selectors,
  );
  for (const [input, name] of Object.entries({ ABCDE: "long", ABCXE: "short" })) {
    for (let cut = 1; cut < input.length; cut++) {
      const { client, server, context } = createTransportPair();
      selectProtocol(server, context, selectors);
      client.handOver("client", () => ({ onData() {} }));
      client.write(input.slice(0, cut));
      await new Promise(setImmediate);
      client.write(input.slice(cut));
      await client.reader.ensureAvailable(name.length + 6);
      assert.equal(client.reader.readAscii(name.length + 6), `${name}:${input}`);
      client.end();
    }
  }
});

test("a sole selector connects at once, so the server can speak first", async (t) => {
  const server = await serve(t, { http1: false, protocols: [echoing("hello", "never")] });
  assert.equal(await (await RawClient.open(t, server)).read(6), "hello:");
});

test("an undecided selector counts as a no past maxSelectionBytes, and when the peer ends", async (t) => {
  const server = await serve(t, {
    protocols: [undecided, echoing("next", "A")],
    limits: { maxSelectionBytes: 4 },
  });
  assert.equal(await (await RawClient.open(t, server)).send("ABCD").read(9), "next:ABCD");
  const ending = await RawClient.open(t, server);
  ending.socket.end("A");
  assert.equal(await ending.rest(), "next:A");
});

test("selection ends after headMs, and when all say no", async (t) => {
  const protocols = [echoing("a", "AAAA"), echoing("b", "BBBB")];
  const server = await serve(t, { http1: false, protocols, timeouts: { headMs: 300 } });
  for (const [input, message] of Object.entries({ AA: /within 300 ms/, C: /No protocol recognises/ })) {
    const reported = nextEvent(server, "protocolError");
    assert.equal(await (await RawClient.open(t, server)).send(input).rest(), "");
    assert.match((await reported)[0].message, message);
  }
});

const fail = () => assert.fail("broken");
const failLater = async () => fail();
for (const [name, selector, message] of [
  ["match throws", { match: (reader) => (reader.startsWith("X") ? fail() : "no") }, /broken/],
  ["connect throws", { connect: fail }, /broken/],
  ["connect returns nothing", { connect() {} }, /must return an object with onData/],
  ["match returns true", { match: (reader) => reader.startsWith("X") || "no" }, /must return "yes"/],
  [
    "an async match rejects",
    { match: (reader) => (reader.startsWith("X") ? failLater() : "no") },
    /cannot be async/,
  ],
  ["onData throws", { connect: () => ({ onData: fail }) }, /broken/],
  ["an async onData rejects", { connect: () => ({ onData: failLater }) }, /broken/],
]) {
  test(`when ${name}, that connection alone is lost`, async (t) => {
    const server = await serve(t, { router: factsRouter(), protocols: [echoing("bad", "X", selector)] });
    const bystander = await RawClient.open(t, server);
    assert.equal(await (await RawClient.open(t, server)).send("X").rest(), "");
    assert.equal(server.log.errors.length, 1);
    assert.match(server.log.errors[0].message, message);
    assert.equal((await factsOf(bystander)).protocol, "http1");
  });
}

test("a connection's context has its facts and the listener's services", async (t) => {
  let context;
  const router = factsRouter();
  const connect = (transport, given) => {
    context = given;
    transport.write("!");
    return { onData() {} };
  };
  const server = await serve(t, { ...only(connect), router, timeouts: { idleMs: 12_345 } });
  const client = await RawClient.open(t, server);
  await client.read(1);
  assert.deepEqual(
    [context.listener, context.protocol, context.remotePort, context.localPort, context.timeouts.idleMs],
    ["default", "test", client.socket.localPort, server.port, 12_345],
  );
  assert.equal(context.router, router);
  assert.equal(context.logger, server.log);
  await new Promise((resolve) => context.timer.timeout(resolve).start(1));
});

test("when an async connect rejects, the process lives and the log says what is wrong", async (t) => {
  const server = await serve(t, only(failLater));
  assert.equal(await (await RawClient.open(t, server)).rest(), "");
  assert.match(server.log.errors[0].message, /cannot be async/);
});
