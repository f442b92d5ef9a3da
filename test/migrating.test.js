// Runs both programs of each section of docs/migrating.md, and expects the same answers from them.
import assert from "node:assert/strict";
import { once } from "node:events";
import { readFile } from "node:fs/promises";
import { test } from "node:test";
import { fileURLToPath } from "node:url";
import { Code, createChannel, createClient } from "martlet/grpc";
import { WebSocket } from "ws";
import { EchoService } from "../examples/gen/demo/echo_pb.js";
import { freePort, launch, untilListening, WITHOUT_COVERAGE } from "./support/processes.js";

const page = await readFile(new URL("../docs/migrating.md", import.meta.url), "utf8");

// A program given with --eval finds its imports and files from here.
process.chdir(fileURLToPath(new URL("../examples", import.meta.url)));

async function answerOf(address, path, init) {
  const response = await fetch(`http://${address}${path}`, init);
  const text = await response.text();
  return response.ok ? `${response.status} ${text}` : response.status;
}

const post = (body) => ({
  method: "POST",
  body,
  headers: { "content-type": "application/json", "x-tenant": "a" },
});

const checks = {
  async "node:http"(address) {
    assert.equal(await answerOf(address, "/hello?name=Ada"), "200 Hello Ada");
    assert.equal(await answerOf(address, "/items", post("[1]")), "201 [1]");
    assert.equal(await answerOf(address, "/items", post("[")), 400);
    assert.equal(await answerOf(address, "/missing"), 404);
  },

  async Fastify(address) {
    const headers = { "x-tenant": "a" };
    assert.equal(await answerOf(address, "/api/users/7", { headers }), '200 {"id":"7","tenant":"a"}');
    assert.equal(await answerOf(address, "/api/users/7"), 400);
    assert.equal(await answerOf(address, "/api/users", post("[1]")), "201 [1]");
  },

  async ws(address) {
    const sockets = [0, 1].map(() => new WebSocket(`ws://${address}/chat`));
    await Promise.all(sockets.map((socket) => once(socket, "open")));
    sockets[0].send("hello");
    assert.deepEqual(await once(sockets[1], "message"), [Buffer.from("hello"), false]);
    for (const socket of sockets) socket.close();
  },

  async "grpc-js"(address) {
    const channel = createChannel(address);
    const echo = createClient(EchoService, channel);
    assert.equal((await echo.say({ text: "a" })).text, "a");
    await assert.rejects(echo.say({}), { code: Code.INVALID_ARGUMENT, message: "Say something" });
    const indexes = [];
    for await (const { index } of echo.repeat({ text: "a", count: 2 })) indexes.push(index);
    assert.deepEqual(indexes, [0, 1]);
    await channel.close();
  },
};

for (const [name, check] of Object.entries(checks)) {
  test(`the program for ${name} and its translation behave alike`, async (t) => {
    const section = page.split("\n## ").find((text) => text.startsWith(`From ${name}\n`));
    const programs = [...section.matchAll(/```js\n(.*?)```/gs)].map(([, code]) => code);
    assert.equal(programs.length, 2);
    for (const code of programs) {
      const port = await freePort();
      const args = ["--input-type=module", "--eval", code.replace("8080", port)];
      const child = await launch(t, process.execPath, args, WITHOUT_COVERAGE);
      await untilListening(child, port);
      await check(`127.0.0.1:${port}`);
    }
  });
}
