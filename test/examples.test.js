import assert from "node:assert/strict";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { get, openTls } from "./server/support.js";
import { createAuthority } from "./support/certificates.js";
import { launchExample, scratchFolder } from "./support/processes.js";
import { RawClient } from "./support/raw-client.js";

test("the example server answers the requests that it suggests, and stops on SIGTERM", async (t) => {
  const example = await launchExample(t, "server.js");
  const text = async (path, init) => (await fetch(example.url + path, init)).text();
  assert.equal(await text("/hello/world"), "Hello world\n");
  assert.equal(await text("/echo", { method: "POST", body: '{"a":1}' }), '{"received":{"a":1}}');
  assert.equal(await text("/count/2"), '{"n":1}\n{"n":2}\n');
  example.kill("SIGTERM");
  assert.equal(await example.exited, 0);
});

test("with a certificate, the example server takes TLS and cleartext on its one port", async (t) => {
  const [authority, folder] = [await createAuthority(), await scratchFolder(t)];
  const { key, cert } = await authority.issueServer();
  const file = join(folder, "identity.pem");
  writeFileSync(file, key + cert);
  const { port } = await launchExample(t, "server.js", { TLS_KEY: file, TLS_CERT: file });
  for (const client of [await openTls(t, { port, ca: authority.cert }), await RawClient.open(t, { port })]) {
    assert.equal((await client.send(get("/hello/you")).response()).body, "Hello you\n");
    client.socket.end();
  }
});

test("the Upgrade example gets the line sent behind its request, and says goodbye at shutdown", async (t) => {
  const example = await launchExample(t, "shout.js");
  assert.equal((await fetch(`${example.url}/shout/ada`)).status, 426);
  const client = await RawClient.open(t, example);
  client.send("GET /shout/ada HTTP/1.1\r\nHost: a\r\nConnection: upgrade\r\nUpgrade: shout\r\n\r\nhello\r\n");
  assert.equal((await client.response()).status, 101);
  assert.equal(await client.readUntil("HELLO\r\n"), "HELLO ada\r\n");
  example.kill("SIGTERM");
  assert.equal(await client.rest(), "BYE\r\n");
  client.socket.end();
});

test("the RESP example answers commands that arrive byte by byte, and names a protocol error", async (t) => {
  const client = await RawClient.open(t, await launchExample(t, "kv/server.js"));
  for (const char of "*3\r\n$3\r\nset\r\n$1\r\nk\r\n$2\r\n\r\n\r\n*2\r\n$3\r\nGET\r\n$1\r\nk\r\n*1\r\n$x\r\n") {
    client.send(char);
    await new Promise(setImmediate);
  }
  assert.match(await client.rest(), /^\+OK\r\n\$2\r\n\r\n\r\n-ERR Protocol error: expected \$/);
  client.socket.end();
});
