import assert from "node:assert/strict";
import { once } from "node:events";
import { join } from "node:path";
import { test } from "node:test";
import { createServer as createTlsServer } from "node:tls";
import { fileURLToPath } from "node:url";
import { Code, createChannel } from "martlet/grpc";
import { toTarget } from "#internal/client/pool/address.js";
import { Backoff } from "#internal/client/pool/backoff.js";
import { createAuthority } from "../support/certificates.js";
import { settings } from "../support/frames.js";
import { output, scratchFolder } from "../support/processes.js";
import { deferred, serve } from "../support/serve.js";
import { clientOf, serveEcho, tcpServer, textsOf } from "./grpc-support.js";

const named = (t, text, options) => serveEcho(t, { say: () => ({ text }) }, options);
const ask = async (client, options) => (await client.say({}, options)).text;
const hangingUp = (t) => tcpServer(t, (socket) => socket.destroy());

async function askUntil(client, text) {
  while ((await ask(client)) !== text);
}

test("addresses are read in each of their forms", () => {
  for (const [address, key] of [
    ["a.example:1", "http://a.example:1"],
    ["[::1]:2", "http://[::1]:2"],
    ["HTTPS://a.example/", "https://a.example:443"],
    [new URL("http://a.example"), "http://a.example:80"],
    [{ host: "::1", port: 3 }, "http://[::1]:3"],
  ]) {
    assert.equal(toTarget(address).key, key);
  }
  assert.equal(toTarget("[::1]:2").host, "::1");
  assert.equal(toTarget("unix:///run/a.sock").path, "/run/a.sock");
});

test("a bad address or option is refused at once", () => {
  for (const address of ["localhost", "a:0", "a:65536", "http://a/path", "a b:1", undefined, 8080, []]) {
    assert.throws(() => createChannel(address), { code: "ERR_INVALID_ADDRESS" });
  }
  assert.throws(() => createChannel("http://user:secret@a:1"), /^(?!.*secret)/);
  assert.throws(() => createChannel("http://a:1", { tls: {} }), /cleartext, but "tls"/);
  assert.throws(() => createChannel("a:1", { credentials: () => ({}) }), /credentials in cleartext/);
  assert.throws(() => createChannel("a:1", { http2: { window: 1 } }), /"http2.window" is unknown/);
});

test("the backoff grows to its limit, within the jitter, and starts over", () => {
  const backoff = new Backoff({ initialBackoffMs: 1000, maxBackoffMs: 3000 });
  for (const delays of [[1000, 1600, 2560, 3000, 3000], [1000]]) {
    for (const expected of delays) {
      backoff.fail();
      assert.ok(Math.abs(backoff.retryAt - backoff.failedAt - expected) <= expected * 0.2001);
    }
    backoff.reset();
  }
});

test("calls go to the addresses in turn, past one that is down", async (t) => {
  const [a, b, down] = await Promise.all([named(t, "a"), named(t, "b"), hangingUp(t)]);
  const client = clientOf(t, [a.url, down.target, b.url]);
  await askUntil(client, "a");
  await askUntil(client, "b");
  assert.deepEqual(await textsOf([1, 2, 3, 4].map(() => client.say({}))), ["a", "b", "a", "b"]);
});

test("during the backoff, calls fail at once and make no attempt", async (t) => {
  const server = await hangingUp(t);
  const client = clientOf(t, server.target, { initialBackoffMs: 600_000, maxBackoffMs: 600_000 });
  for (let call = 0; call < 5; call++) {
    await assert.rejects(ask(client), {
      code: Code.UNAVAILABLE,
      message: /No connection to http:..127.0.0.1/,
    });
  }
  await assert.rejects(ask(client, { waitForReady: true, timeoutMs: 20 }), { code: Code.DEADLINE_EXCEEDED });
  assert.equal(server.accepted, 1);
});

test("a server that greets and hangs up is backed off from", async (t) => {
  const server = await tcpServer(t, (socket) => socket.resume().end(settings({ streams: 0 })));
  await assert.rejects(ask(clientOf(t, server.target, { initialBackoffMs: 100_000 })), {
    code: Code.UNAVAILABLE,
  });
  assert.equal(server.accepted, 1);
});

test("a call that waits for readiness outlasts a restart on a Unix socket", async (t) => {
  const path = join(await scratchFolder(t), "echo.sock");
  const first = await named(t, "first", { path });
  const client = clientOf(t, `unix:${path}`, { initialBackoffMs: 5, maxBackoffMs: 20 });
  assert.equal(await ask(client), "first");
  await first.stop();
  await assert.rejects(ask(client), { code: Code.UNAVAILABLE, message: /ENOENT/ });
  const waiting = ask(client, { waitForReady: true });
  await named(t, "second", { path });
  assert.equal(await waiting, "second");
});

test("no call is lost while a server drains under load", async (t) => {
  const [a, b] = await Promise.all([named(t, "a"), named(t, "b")]);
  let address = a.url;
  const client = clientOf(t, () => [address]);
  await ask(client);
  const callers = Array.from({ length: 32 }, () => askUntil(client, "b"));
  await ask(client);
  address = b.url;
  await Promise.all([a.stop(), ...callers]);
  assert.equal(await ask(client), "b");
});

test("refresh moves to new addresses, and calls on the old ones finish", async (t) => {
  const [started, release] = [deferred(), deferred()];
  const collect = () => started.resolve() ?? release;
  const [a, b] = await Promise.all([serveEcho(t, { collect }), named(t, "b")]);
  let addresses = [a.url];
  const client = clientOf(t, async () => addresses);
  const running = client.collect([]);
  await started;
  client.channel.refresh();
  addresses = [{ host: "127.0.0.1", port: b.port }];
  client.channel.refresh();
  await askUntil(client, "b");
  release.resolve({ text: "finished" });
  assert.equal((await running).text, "finished");
});

test("a source of addresses that fails leaves the known ones in use", async (t) => {
  const answers = [[(await named(t, "a")).url]];
  const client = clientOf(t, () => answers.shift() ?? Promise.reject(new Error("down")));
  await ask(client);
  client.channel.refresh();
  assert.deepEqual([await ask(client), await ask(client)], ["a", "a"]);
});

test("without addresses, calls fail with the reason, and the source is asked again", async (t) => {
  const { url } = await named(t, "a");
  for (const [source, message] of [
    [() => [], /the list is empty/],
    [() => ["nonsense"], /"nonsense" is not of the form/],
    [() => Promise.reject(new Error("registry down")), /registry down/],
  ]) {
    let current = source;
    const client = clientOf(t, () => current(), { initialBackoffMs: 5 });
    await assert.rejects(ask(client), { code: Code.UNAVAILABLE, message });
    current = () => [url];
    assert.equal(await ask(client, { waitForReady: true }), "a");
  }
  await assert.rejects(ask(clientOf(t, deferred, { connectTimeoutMs: 10 })), /no answer within 10 ms/);
});

test("a server that is silent or speaks HTTP/1.1 is UNAVAILABLE, with a hint", async (t) => {
  const expected = { code: Code.UNAVAILABLE, message: /does the server speak HTTP\/2/ };
  await assert.rejects(ask(clientOf(t, (await serve(t)).url)), expected);
  const silent = await tcpServer(t, () => {});
  await assert.rejects(ask(clientOf(t, silent.target, { connectTimeoutMs: 50 })), { code: Code.UNAVAILABLE });
});

test("calls past the server's stream limit wait their turn", async (t) => {
  const order = [];
  const say = ({ text }) => ({ text: order.push(text) && text });
  const client = clientOf(t, (await serveEcho(t, { say }, { http2: { maxConcurrentStreams: 2 } })).url);
  const texts = Array.from({ length: 50 }, (_, index) => `${index}`);
  await Promise.all(texts.map((text) => client.say({ text })));
  assert.deepEqual(order, texts);
});

test("TLS verifies the server, and mutual TLS names the client", async (t) => {
  const authority = await createAuthority();
  const ca = authority.cert;
  const tls = { ...(await authority.issueServer(["echo.test"])), ca, requestCert: true };
  const say = (_request, { request, metadata }) => ({
    text: `${request.connection.tls.peerCertificate.subject} ${request.authority} ${metadata.get("token")}`,
  });
  const address = `127.0.0.1:${(await serveEcho(t, { say }, { tls })).port}`;
  const alice = { ca, ...(await authority.issueClient("alice")) };
  const options = { tls: alice, authority: "echo.test", credentials: () => ({ token: "t" }) };
  assert.equal(await ask(clientOf(t, address, options)), "CN=alice echo.test t");
  for (const [refused, message] of [
    [{ tls: alice }, /does not match/],
    [{ tls: {}, authority: "echo.test" }, /certificate/],
    [{ tls: { ca }, authority: "echo.test" }, /No connection/],
    [{}, /use of TLS/],
  ]) {
    await assert.rejects(ask(clientOf(t, address, refused)), { code: Code.UNAVAILABLE, message });
  }
});

/** A TLS server that chooses h2, and a call to it. Both ends get `tls`. */
async function callOverTls(t, tls, onSocket) {
  const authority = await createAuthority();
  const server = createTlsServer({ ...(await authority.issueServer()), ALPNProtocols: ["h2"], ...tls });
  server.on("secureConnection", (socket) => {
    t.after(() => socket.destroy());
    onSocket(socket.on("error", () => socket.destroy()));
  });
  t.after(() => server.close());
  await once(server.listen(0, "127.0.0.1"), "listening");
  return ask(clientOf(t, `127.0.0.1:${server.address().port}`, { tls: { ca: authority.cert, ...tls } }));
}

test("a server with a TLS older than 1.2 is refused, whatever the options allow", async (t) => {
  const old = { minVersion: "TLSv1.1", maxVersion: "TLSv1.1", ciphers: "DEFAULT@SECLEVEL=0" };
  await assert.rejects(
    callOverTls(t, old, (socket) => socket.end()),
    { code: Code.UNAVAILABLE, message: /needs TLS 1.2/ },
  );
});

test("a server cannot renegotiate TLS", async (t) => {
  let hasRenegotiated = false;
  const call = callOverTls(t, { maxVersion: "TLSv1.2" }, (socket) =>
    socket.once("data", () =>
      socket.renegotiate({}, (error) => {
        hasRenegotiated = !error;
        socket.destroy();
      }),
    ),
  );
  await assert.rejects(call, { code: Code.UNAVAILABLE });
  assert.equal(hasRenegotiated, false);
});

test("calls keep the process alive, and idle or connecting channels do not", async (t) => {
  const [server, silent] = await Promise.all([serveEcho(t), tcpServer(t, () => {})]);
  const program = `
    import { createChannel, createClient, grpc, inProcessChannel } from "martlet/grpc";
    import { EchoService } from "./examples/gen/demo/echo_pb.js";
    const options = { connectTimeoutMs: 1e9, http2: { keepAliveIntervalMs: 1000 } };
    const unwatched = () => new Promise((resolve) => setTimeout(resolve, 20, { text: "inner" }).unref());
    for (const channel of [
      createChannel(["${server.url}", "${silent.target}", "https://${silent.target}"], options),
      inProcessChannel(grpc().add(EchoService, { say: unwatched })),
    ]) {
      console.log((await createClient(EchoService, channel).say({ text: "outer" }, { timeoutMs: 1e9 })).text);
    }`;
  const cwd = fileURLToPath(new URL("../..", import.meta.url));
  assert.equal(
    await output(process.execPath, ["--input-type=module", "-e", program], { cwd, timeout: 30_000 }),
    "outer\ninner\n",
  );
});
