// Needs its own process, because it counts the listeners of the process.
import assert from "node:assert/strict";
import { once } from "node:events";
import { test } from "node:test";
import { createServer } from "martlet/node";
import { Client, start } from "./support.js";

test("the process's exit is hooked only while there are connections, and not with flushOnExit: false", async (t) => {
  const before = process.listenerCount("exit");
  for (const [options, added] of [
    [{}, 1],
    [{ flushOnExit: false }, 0],
  ]) {
    const server = await start(t, undefined, options);
    const [[socket]] = await Promise.all([once(server, "connection"), Client.open(t, server)]);
    assert.equal(process.listenerCount("exit"), before + added);
    socket.destroy();
    await once(server.close(), "close");
    assert.equal(process.listenerCount("exit"), before);
  }
  assert.throws(() => createServer({ flushOnExit: "no" }), { code: "ERR_INVALID_OPTION" });
});
