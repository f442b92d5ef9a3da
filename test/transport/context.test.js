import assert from "node:assert/strict";
import { AsyncLocalStorage } from "node:async_hooks";
import { test } from "node:test";
import { only } from "../server/support.js";
import { RawClient } from "../support/raw-client.js";
import { deferred, serve } from "../support/serve.js";

test("each connection keeps its own async context, whoever wakes it", async (t) => {
  const storage = new AsyncLocalStorage();
  t.after(() => storage.disable());
  const seen = new Set();
  const [transports, closed] = [[], deferred()];
  const connect = (transport, { timer }) => {
    const name = ["alice", "bob"][transports.push(transport) - 1];
    const note = (event) => seen.add(`${name} ${event} ${storage.getStore()}`);
    note("connect");
    storage.enterWith(name);
    timer.timeout(() => transport.write("!", note("timer"))).start(1);
    return {
      onData() {
        note("data");
        for (const other of transports) other.write(Buffer.alloc(1024 * 1024));
      },
      onDrain() {
        note("drain");
        if (seen.has("bob drain bob")) for (const other of transports) other.destroy();
      },
      onClose: () => note("close") && name === "bob" && closed.resolve(),
    };
  };
  const server = await storage.run("server", () => serve(t, only(connect)));
  server.on("connectionOpened", () => storage.enterWith("observer"));
  const alice = await RawClient.open(t, server);
  await alice.read(1);
  await (await RawClient.open(t, server)).read(1);
  alice.send("x");
  await closed;
  seen.delete("alice drain alice");
  assert.deepEqual([...seen].sort(), [
    "alice close alice",
    "alice connect server",
    "alice data alice",
    "alice timer alice",
    "bob close bob",
    "bob connect server",
    "bob drain bob",
    "bob timer bob",
  ]);
});
