import assert from "node:assert/strict";
import { once } from "node:events";
import { test } from "node:test";
import { gzipSync } from "node:zlib";
import { createHttpClient, defineApi } from "martlet/http-client";
import { freePort } from "../support/processes.js";
import { deferred } from "../support/serve.js";
import { agentFor, mirror, nodeHttp1 } from "../support/upstreams.js";

/** `/302?to` redirects there, once it has the whole request. Any other path is mirrored. */
function redirecting(t) {
  return nodeHttp1(t, async (req, res) => {
    const [, status, location] = /^\/(30\d)\?(.*)/.exec(req.url) ?? [];
    if (status === undefined) return mirror(req, res);
    await req.toArray();
    res.writeHead(Number(status), { location: location === "again" ? req.url : location }).end("moved");
  });
}

test("redirects are followed only on request, and change the method as their status says", async (t) => {
  const { url } = await redirecting(t);
  const agent = agentFor(t);
  assert.equal((await agent.request(`${url}/302?/a`)).status, 302);
  for (const [status, method, expected] of [
    [301, "POST", ["GET", ""]],
    [302, "PUT", ["PUT", "abc"]],
    [303, "PUT", ["GET", ""]],
    [307, "POST", ["POST", "abc"]],
    [308, "POST", ["POST", "abc"]],
  ]) {
    for (const body of ["abc", ["a", "bc"]]) {
      const res = await agent.request(`${url}/${status}?/a`, { method, body, maxRedirects: 1 });
      const seen = await res.body.json();
      assert.deepEqual([seen.method, seen.body, res.url], [...expected, `${url}/a`]);
      if (seen.method === "GET") assert.equal(seen.headers["content-type"], undefined);
    }
  }
});

test("credentials never cross origins, not even on the way back", async (t) => {
  const [home, other] = [await redirecting(t), await redirecting(t)];
  const secrets = { authorization: "a", cookie: "b=c", "proxy-authorization": "d", "x-own": "e" };
  const follow = async (start, to, headers) => {
    const res = await agentFor(t).request(`${start}/307?${to}`, { headers, maxRedirects: 2 });
    return (await res.body.json()).headers;
  };
  const given = { ...secrets, accept: "a/b", host: "home.example" };
  assert.deepEqual({ ...(await follow(home.url, "/", given)), ...given }, await follow(home.url, "/", given));
  for (const to of [other.url, `${other.url}/307?${home.url}`]) {
    const seen = await follow(home.url, to, given);
    assert.deepEqual(
      Object.keys(seen).filter((name) => name in secrets),
      [],
    );
    assert.deepEqual([seen.accept, seen.host.startsWith("127.0.0.1")], ["a/b", true]);
  }
  const withUser = home.url.replace("//", "//a%40b:c@");
  assert.equal((await follow(withUser, "/")).authorization, `Basic ${btoa("a@b:c")}`);
  assert.equal((await follow(withUser, other.url)).authorization, undefined);
});

test("a redirect that cannot be followed says why", async (t) => {
  const { url } = await redirecting(t);
  const follow = (path, init) => agentFor(t).request(url + path, { maxRedirects: 3, ...init });
  await assert.rejects(follow("/302?again"), { code: "ERR_TOO_MANY_REDIRECTS" });
  await assert.rejects(follow("/302?file:///etc/passwd"), {
    code: "ERR_BAD_REDIRECT",
    message: /not to an HTTP URL/,
  });
  const long = { method: "PUT", body: [Buffer.alloc(100_000)] };
  await assert.rejects(follow("/307?/", long), { code: "ERR_BAD_REDIRECT", message: /needs the body again/ });
});

test("fetch sends and receives what the global one does", async (t) => {
  const { url } = await redirecting(t);
  const { fetch: ours } = agentFor(t);
  const stream = () => new Response("streamed").body;
  for (const make of [
    () => [`${url}/a?b#c`],
    () => [
      new URL(url),
      {
        method: "post",
        body: "é",
        headers: [
          ["x-a", "1"],
          ["x-a", "2"],
        ],
      },
    ],
    () => [new Request(url, { method: "PUT", body: new URLSearchParams("a=b") })],
    () => [url, { method: "POST", body: new Blob(["ab"], { type: "a/b" }) }],
    () => [url, { method: "POST", body: new Uint8Array(2 << 20).fill(97) }],
    () => [url, { method: "POST", body: stream(), duplex: "half" }, "any framing"],
    () => [`${url}/307?/b`, { method: "POST", body: "again" }],
  ]) {
    const [mine, theirs] = await Promise.all(
      [ours, fetch].map(async (send) => {
        const [input, init, isAnyFraming] = make();
        const res = (await send(input, init)).clone();
        const { method, body, url: path, headers } = await res.json();
        const sent = [
          headers["x-a"],
          headers["content-type"],
          headers.accept,
          isAnyFraming ?? headers["content-length"],
        ];
        return [
          res.status,
          res.statusText,
          res.url,
          res.redirected,
          res.headers.get("content-type"),
          method,
          body,
          path,
          sent,
        ];
      }),
    );
    assert.deepEqual(mine, theirs);
  }
  assert.equal((await ours(`${url}/302?/`, { redirect: "manual" })).status, 302);
  await assert.rejects(ours(`${url}/302?/`, { redirect: "error" }), {
    name: "TypeError",
    code: "ERR_BAD_REDIRECT",
  });
  assert.equal((await ours(url, { method: "HEAD" })).body, null);
  await assert.rejects(ours(url, { integrity: "sha256-a" }), /integrity/);
});

test("fetch streams both ways, decompresses, and keeps cookies apart", async (t) => {
  const { url } = await nodeHttp1(t, (req, res) => {
    if (req.method === "POST") req.pipe(res);
    else
      res.writeHead(200, { "content-encoding": "gzip", "set-cookie": ["a=1", "b=2"] }).end(gzipSync("plain"));
  });
  const agent = agentFor(t);
  const res = await agent.fetch(url);
  assert.deepEqual([await res.text(), res.headers.getSetCookie()], ["plain", ["a=1", "b=2"]]);
  const { readable, writable } = new TextEncoderStream();
  const writer = writable.getWriter();
  writer.write("a");
  const reader = (
    await agent.fetch(url, { method: "POST", body: readable, duplex: "half" })
  ).body.getReader();
  assert.equal(String((await reader.read()).value), "a");
  await writer.write("b");
  assert.equal(String((await reader.read()).value), "b");
  await writer.close();
  assert.equal((await reader.read()).done, true);
});

test("fetch fails as the global one does, and cancelling its body stops the server", async (t) => {
  const closed = deferred();
  const { url } = await nodeHttp1(t, (_, res) => res.write("a") && closed.resolve(once(res, "close")));
  const agent = agentFor(t);
  await (await agent.fetch(url)).body.cancel();
  await closed;
  const controller = new AbortController();
  const res = await agent.fetch(new Request(url, { signal: controller.signal }));
  controller.abort();
  await assert.rejects(res.text(), { name: "AbortError" });
  const failure = {
    name: "TypeError",
    message: "fetch failed",
    code: "ERR_CONNECT_FAILED",
    mayHaveBeenProcessed: false,
  };
  await assert.rejects(agent.fetch(`http://127.0.0.1:${await freePort()}`), failure);
});

test("the typed client runs on an agent's fetch", async (t) => {
  const { url } = await redirecting(t);
  const api = defineApi({ add: { method: "POST", path: "/people/{id}", body: "text", response: "text" } });
  const client = (baseUrl) => createHttpClient(api, { baseUrl, fetch: agentFor(t).fetch });
  const call = { params: { id: "a/b" }, body: "Ada" };
  const seen = JSON.parse(await client(url).add(call));
  assert.deepEqual([seen.url, seen.body], ["/people/a%2Fb", "Ada"]);
  await assert.rejects(client(`http://127.0.0.1:${await freePort()}`).add(call), { code: "ERR_NETWORK" });
});
