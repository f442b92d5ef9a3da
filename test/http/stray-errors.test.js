import assert from "node:assert/strict";
import { once } from "node:events";
import { connect } from "node:http2";
import { test } from "node:test";
import { fileURLToPath } from "node:url";
import { printed } from "../server/support.js";
import { launch } from "../support/processes.js";
import { RawClient } from "../support/raw-client.js";

async function start(t) {
  const program = fileURLToPath(new URL("programs/careless.js", import.meta.url));
  const child = await launch(t, process.execPath, [program]);
  const [url, port] = await printed(child, /http:\/\/127\.0\.0\.1:(\d+)(?= )/);
  async function post(path, body, type = "application/json", headers = {}) {
    const response = await fetch(url + path, {
      method: "POST",
      body,
      headers: { "content-type": type, ...headers },
    });
    return [response.status, await response.text()];
  }
  return Object.assign(child, { url, port: Number(port), post });
}

test("a bad body that a dropped promise was waiting for is answered as if the handler had awaited it", async (t) => {
  const child = await start(t);
  assert.equal((await child.post("/then", "{"))[0], 400);
  assert.equal((await child.post("/then", "[".repeat(1_000_000)))[0], 400);
  assert.equal((await child.post("/as", "{}", "text/html"))[0], 415);
  assert.equal((await child.post("/form", "{}"))[0], 415);
  assert.equal((await child.post("/items", "1\n{\n", "application/x-ndjson"))[0], 400);
  assert.deepEqual(await child.post("/filter", ""), [409, "taken"]);
  assert.deepEqual(await child.post("/then", "[1]"), [200, "[1]"]);

  const session = connect(child.url);
  const [headers] = await once(session.request({ ":method": "POST", ":path": "/then" }).end("{"), "response");
  session.destroy();
  assert.equal(headers[":status"], 400);
});

test("a body that is awaited only after something else fails where it is awaited", async (t) => {
  const child = await start(t);
  assert.deepEqual(await child.post("/later", "{"), [200, '"caught"']);
  child.kill();
  await child.exited;
  assert.doesNotMatch(child.text, /Warning/);
});

test("a client that leaves inside a body which is read without a catch does not end the process", async (t) => {
  const child = await start(t);
  for (const path of ["/chunks", "/pipe"]) {
    const client = await RawClient.open(t, child);
    await client.send(`POST ${path} HTTP/1.1\r\nHost: a\r\nContent-Length: 9\r\n\r\n123`).read(1);
    client.socket.resetAndDestroy();
    await printed(child, new RegExp(`${path} was cut short`));
    assert.deepEqual(await child.post("/then", "1"), [200, "1"]);
  }
});

test("a multipart body that a dropped promise refuses is answered with the refusal", async (t) => {
  const child = await start(t);
  const file = (text) => `--b\r\nContent-Disposition: form-data; name="f"; filename="f"\r\n\r\n${text}\r\n`;
  const type = "multipart/form-data; boundary=b";
  for (const [body, contentType, status] of [
    ["{}", "application/json", 415],
    ["", "multipart/form-data", 400],
    [file("a"), type, 400],
    [`${file("a").repeat(3)}--b--`, type, 413],
    [`${file("123456")}--b--`, type, 413],
    [`${file("123456789")}--b--`, type, 413],
    [`${file("a")}--b--`, type, 200],
  ]) {
    assert.equal((await child.post("/multipart", body, contentType))[0], status, body);
  }
  const session = connect(child.url);
  const request = session.request({ ":method": "POST", ":path": "/multipart", "content-type": type });
  const [headers] = await once(request.end(file("a")), "response");
  session.destroy();
  assert.equal(headers[":status"], 400);
});

test("the other features that read a body do not end the process through a dropped promise", async (t) => {
  const child = await start(t);
  assert.equal((await child.post("/compressed", "{}", undefined, { "content-encoding": "gzip" }))[0], 400);
  for (const path of ["/fetch/json", "/fetch/form", "/fetch/clone"]) {
    assert.deepEqual(await child.post(path, "{"), [200, "answered"]);
  }
  await child.post("/validate", "1");
  await printed(child, /validate\(\) refused a value.*await or return its promise/);
  assert.deepEqual(await child.post("/then", "1"), [200, "1"]);
});

test("any other unhandled rejection still ends the process", async (t) => {
  const child = await start(t);
  assert.equal((await child.post("/then", "{"))[0], 400);
  await assert.rejects(child.post("/bug", ""));
  assert.equal(await child.exited, 1);
  assert.match(child.text, /a bug of the program/);
});
