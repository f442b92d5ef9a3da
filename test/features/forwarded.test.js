import assert from "node:assert/strict";
import { test } from "node:test";
import { Router } from "martlet";
import { clientAddress, forwarded, requestedUri } from "martlet/forwarded";
import { RawClient } from "../support/raw-client.js";
import { serve } from "../support/serve.js";
import { forEachVersion } from "../support/versions.js";

const PROXIES = ["127.0.0.1", "10.0.0.0/8"];
const ALL = ["for", "proto", "host", "port", "prefix"].map((name) => `x-forwarded-${name}`);
const SAID = {
  "x-forwarded-for": "203.0.113.7",
  "x-forwarded-proto": "https",
  "x-forwarded-host": "shop.example",
  "x-forwarded-port": "8443",
  "x-forwarded-prefix": "/api/",
};

const routerWith = (options) =>
  new Router()
    .filter(forwarded({ trustedAddresses: PROXIES, ...options }))
    .any("/*", (req, res) => res.send(`${clientAddress(req)} ${requestedUri(req)}`));

forEachVersion((start) => {
  async function startWith(t, options) {
    const { send, server } = await start(t, routerWith(options));
    const ask = async (headers, path = "/a?b") => {
      const { status, text } = await send(path, { headers });
      return status === 200 ? text.replace(`127.0.0.1:${server.port}`, "own") : `${status} ${text}`;
    };
    return ask;
  }

  test("only the headers that are listed are believed, and only from a trusted peer", async (t) => {
    for (const [options, expected] of [
      [{}, "203.0.113.7 https://own/a?b"],
      [{ headers: ALL }, "203.0.113.7 https://shop.example:8443/api/a?b"],
      [{ headers: ["forwarded"] }, "127.0.0.1 http://own/a?b"],
      [{ headers: ALL, trustedAddresses: ["10.0.0.1"] }, "127.0.0.1 http://own/a?b"],
    ]) {
      const ask = await startWith(t, options);
      assert.equal(await ask(SAID), expected);
    }
  });

  test("the client is the nearest address that is no proxy's", async (t) => {
    const ask = await startWith(t);
    for (const [list, client] of [
      ["198.51.100.1, 203.0.113.7, 10.1.1.1", "203.0.113.7"],
      ['", 203.0.113.7', "203.0.113.7"],
      ["10.2.2.2, 10.1.1.1", "10.2.2.2"],
      ["203.0.113.7:4711", "203.0.113.7"],
      ["[2001:db8::1]:4711", "2001:db8::1"],
      ["198.51.100.1, unknown", "undefined"],
    ]) {
      assert.equal(await ask({ "x-forwarded-for": list }), `${client} http://own/a?b`);
    }
    assert.equal(await ask({ "x-forwarded-proto": "http, WSS" }), "127.0.0.1 https://own/a?b");
  });

  test("Forwarded is read from its end, as far as trusted proxies wrote it", async (t) => {
    const ask = await startWith(t, { headers: ["forwarded"] });
    const edge = 'For="[2001:db8::1]:80";proto=https;host="shop.example:443";x="a,\\"b"';
    for (const header of [
      edge,
      `${edge}, for=10.1.1.1;proto=http;host=inner:8080`,
      `for=198.51.100.1;host=other.example, ${edge}`,
      `broken="; , ${edge}`,
    ]) {
      assert.equal(await ask({ forwarded: header }), "2001:db8::1 https://shop.example/a?b", header);
    }
    assert.equal(await ask({ forwarded: "for=_hidden" }), "undefined http://own/a?b");
    assert.equal(await ask({ forwarded: "proto=https" }), "127.0.0.1 https://own/a?b");
    for (const header of ["for", "for=a;for=b", "proto=ftp", "host=a/b"]) {
      assert.match(await ask({ forwarded: header }), /^400 Forwarded has/);
    }
  });

  test("a value that cannot stand in a URI is a 400 that names its header", async (t) => {
    const ask = await startWith(t, { headers: ALL });
    for (const [name, value] of [
      ["Proto", "javascript"],
      ["Host", "a@b"],
      ["Port", "70000"],
      ["Prefix", "//a"],
      ["Prefix", "/a/.."],
    ]) {
      assert.match(
        await ask({ [`x-forwarded-${name.toLowerCase()}`]: value }),
        new RegExp(`^400 X-Forwarded-${name}`),
      );
    }
  });

  test("a path never becomes a host", async (t) => {
    const ask = await startWith(t);
    assert.equal(await ask({}, "//other.example/a"), "127.0.0.1 http://own//other.example/a");
  });
});

test("without a host the URI has the server's address, and a host that no URL holds is a 400", async (t) => {
  const server = await serve(t, { router: routerWith() });
  const answerTo = async (head) => (await RawClient.open(t, server)).send(`${head}\r\n\r\n`).rest();
  assert.ok((await answerTo("GET /a HTTP/1.0")).endsWith(` ${server.url}/a`));
  assert.match(await answerTo("GET /a HTTP/1.0\r\nHost: 1.2.3.4.5"), /^HTTP\/1.1 400/);
});

test("a bad option throws and names itself", () => {
  assert.throws(() => forwarded({}), /"forwarded.trustedAddresses"/);
  for (const headers of [[], ["x-real-ip"], ["forwarded", "x-forwarded-for"]]) {
    assert.throws(() => routerWith({ headers }), /"forwarded.headers"/);
  }
});
