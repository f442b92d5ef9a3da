import assert from "node:assert/strict";
import { Readable } from "node:stream";
import { test } from "node:test";
import { createServer, json, ndjson, Router } from "martlet";
import { configuredServer, loadConfig, objectSource } from "martlet/config";
import { Consumes, createApplication, Header, Produces, Status } from "martlet/declarative";
import { Code, createChannel, createClient, grpc } from "martlet/grpc";
import { http2 } from "martlet/http2";
import { metrics } from "martlet/observe";
import { buildOpenApi } from "martlet/openapi";
import { security } from "martlet/security";
import { sse } from "martlet/sse";
import { connectWebSocket } from "martlet/websocket";
import { EchoService } from "../../../examples/gen/demo/echo_pb.js";
import { importCompiled } from "../../support/compile.js";
import { deferred, serve } from "../../support/serve.js";
import { forEachVersion } from "../../support/versions.js";

const declared = await importCompiled(new URL("endpoints.ts", import.meta.url));
const { Accounts, Admin, Chat, Greeter, Greetings, NewAccounts, Shaky, Talk, Talker, Visit } = declared;

const configOf = (values) => loadConfig({ sources: [objectSource(values)] });
const as = (role) => ({ "x-role": role });
const byRole = {
  name: "role",
  authenticate: ({ headers }) =>
    headers.has("x-role") ? { name: "ada", roles: [headers.get("x-role")] } : undefined,
};

async function prepare(classes, server = {}, options = {}) {
  const meters = metrics({ process: false });
  const config = await configOf({ greeting: "Hei" });
  const application = createApplication([Greeter, ...classes], { config, metrics: meters, ...options });
  const features = [security({ providers: [byRole] })];
  return {
    options: await application.serverOptions({ features, ...server }),
    registry: application.registry,
    scrape: () => meters.registry.metrics(),
  };
}

forEachVersion((start) => {
  async function run(t, classes, router) {
    const prepared = await prepare(classes, { router });
    return { ...prepared, ...(await start(t, router, prepared.options)) };
  }

  async function returning(t, router) {
    const { registry, ...client } = await run(t, [declared.Results], router);
    const set = (make) => Object.assign(registry.get(declared.Results), { make });
    async function answerTo(make, path = "", accept = "*/*") {
      set(make);
      const { status, headers, text } = await client.send(`/result${path}`, { headers: { accept } });
      return [status, headers["content-type"]?.split(";")[0], text];
    }
    return { ...client, set, answerTo };
  }

  test("collections, responses and streams of bytes are answered with their content", async (t) => {
    const { answerTo } = await returning(t);
    const chunks = () => [Buffer.from("a"), Buffer.from("b")];
    const [JSON_TYPE, BYTES] = ["application/json", "application/octet-stream"];
    for (const [make, type, text] of [
      [() => new Set([1, 2]), JSON_TYPE, "[1,2]"],
      [() => new Map([["a", 1]]), JSON_TYPE, '{"a":1}'],
      [() => new Map([[{}, 1]]), JSON_TYPE, "[[{},1]]"],
      [() => new Map([["a", 1]]).values(), JSON_TYPE, "[1]"],
      [() => new Blob(chunks(), { type: "image/png" }), "image/png", "ab"],
      [() => Uint8Array.of(97).buffer, BYTES, "a"],
      [() => Readable.from(chunks()), BYTES, "ab"],
      [() => Readable.from(chunks(), { objectMode: false }), BYTES, "ab"],
      [() => new Blob(chunks()).stream(), BYTES, "ab"],
      [
        async function* () {
          yield* chunks();
        },
        BYTES,
        "ab",
      ],
      [() => ReadableStream.from([{ a: 1 }, "b"]), "application/x-ndjson", '{"a":1}\n"b"\n'],
      [() => Readable.from([]), "application/x-ndjson", ""],
    ])
      assert.deepEqual(await answerTo(make), [200, type, text], String(make));
    assert.equal((await answerTo(() => Readable.from([1]), "", "image/png"))[0], 406);
    assert.deepEqual(await answerTo(() => Readable.from(chunks()), "", "image/png"), [200, BYTES, "ab"]);
    const response = () => new Response("made", { status: 201, headers: { "content-type": "a/b" } });
    assert.deepEqual(await answerTo(response), [201, "a/b", "made"]);
  });

  test("a stream without a first item is closed when its client leaves, and holds up no events' head", async (t) => {
    const { open, set, server } = await returning(t, new Router().codecs(ndjson(), sse()));
    const [pulled, cancelled] = [deferred(), deferred()];
    set(
      () =>
        new ReadableStream(
          { pull: () => pulled.resolve(), cancel: () => cancelled.resolve() },
          { highWaterMark: 0 },
        ),
    );
    const { abort, upload } = open("/result", { method: "GET" });
    upload.end();
    await pulled;
    abort();
    await cancelled;
    const events = await fetch(`${server.url}/result`, { headers: { accept: "text/event-stream" } });
    assert.equal(events.headers.get("content-type"), "text/event-stream");
    await events.body.cancel();
  });

  test("@Produces chooses the type and the codec, or gives a 406", async (t) => {
    const csv = { mediaTypes: ["text/csv"], encode: (row) => row.join() };
    const { answerTo } = await returning(t, new Router().codecs(json(), csv, ndjson()));
    const typed = (make, accept) => answerTo(make, "/typed", accept);
    assert.deepEqual(await typed(() => [1, 2]), [200, "application/vnd.a+json", "[1,2]"]);
    assert.deepEqual(await typed(() => [1, 2], "application/json, text/*;q=0.5"), [200, "text/csv", "1,2"]);
    assert.deepEqual(await typed(() => "a,b", "text/csv"), [200, "text/csv", "a,b"]);
    assert.deepEqual(await typed(() => Readable.from([1]), "application/x-ndjson"), [
      200,
      "application/x-ndjson",
      "1\n",
    ]);
    assert.equal((await typed(assert.fail, "application/json"))[0], 406);
  });

  test("@Status and @Header describe a route's own answers, and @Consumes its body", async (t) => {
    const { send } = await run(t, [declared.Notes]);
    async function answer(method, type, body) {
      const { status, headers } = await send("/notes", {
        method,
        body,
        headers: type && { "content-type": type },
      });
      return [status, headers["x-level"], headers["cache-control"]];
    }
    const bare = (status) => [status, undefined, undefined];
    assert.deepEqual(await answer("POST", "application/json", '{"text":"a"}'), [201, "method", "max-age=60"]);
    assert.deepEqual(await answer("PUT", "image/png", "a"), [202, "class", "max-age=60"]);
    assert.deepEqual(await answer("PUT", "application/json", "{}"), bare(415));
    assert.deepEqual(await answer("PUT", undefined, "a"), bare(415));
    assert.deepEqual(await answer("POST", "application/json", "{}"), bare(400));
    assert.deepEqual(await answer("POST", "application/json", '{"text":""}'), bare(500));
    assert.deepEqual(await answer("GET"), bare(404));
  });

  test("a route answers with what its method returns, or through res", async (t) => {
    const { send } = await run(t, [Greetings]);
    const answer = async (path, init) => {
      const { status, headers, text } = await send(`/greet${path}`, init);
      return [status, headers["content-type"]?.split(";")[0], text];
    };
    assert.deepEqual(await answer("/to/Ada"), [200, "text/plain", "Hei Ada"]);
    assert.deepEqual(await answer(""), [200, "application/json", '{"ok":true}']);
    assert.deepEqual(await answer("/stream"), [200, "application/x-ndjson", "1\nnull\n"]);
    assert.deepEqual(await answer("/later"), [202, "text/plain", "later"]);
    assert.deepEqual(await answer("/any", { method: "DELETE" }), [204, undefined, ""]);
    assert.deepEqual(await answer("/missing"), [404, "application/json", '{"missing":"nobody"}']);
    assert.equal((await answer("/passed"))[0], 404);
    for (const method of ["PUT", "PATCH", "OPTIONS", "HEAD", "QUERY"]) {
      const { headers } = await send("/greet/any", { method });
      assert.deepEqual([headers["x-method"], headers["x-class"]], [method, "yes"]);
    }
  });

  test("schemas validate the input, and show in the OpenAPI document", async (t) => {
    const router = new Router();
    const { send } = await run(t, [Greetings], router);
    const post = (body) => send("/greet/people", { body, headers: { "content-type": "application/json" } });
    const created = await post('{"name":"Ada","more":1}');
    assert.deepEqual([created.status, created.text], [201, '{"name":"Ada"}']);
    assert.equal((await post('{"name":1}')).status, 400);
    const { paths } = buildOpenApi(router);
    assert.ok(paths["/greet/people"].post.requestBody);
  });

  test("guards of the class and the method both apply, before policies and in subclasses", async (t) => {
    const { send } = await run(t, [Accounts, NewAccounts, Greetings]);
    assert.equal((await send("/me")).status, 401);
    assert.equal((await send("/me", { headers: as("user") })).text, "ada");
    for (const [path, text] of [
      ["/secret", "secret"],
      ["/v2/secret", "new secret"],
    ]) {
      assert.equal((await send(path)).status, 401);
      assert.equal((await send(path, { headers: as("user") })).status, 403);
      assert.equal((await send(path, { headers: as("admin") })).text, text);
    }
    assert.equal((await send("/greet")).status, 200);
    assert.equal((await send("/nothing")).status, 404);
  });

  test("the filters of the listener's router cover its endpoints", async (t) => {
    const router = new Router().filter((_req, res) => res.status(418).end());
    const { send } = await run(t, [Greetings], router);
    assert.equal((await send("/greet")).status, 418);
  });

  test("an endpoint of the request scope is made and disposed for each request", async (t) => {
    const { send } = await run(t, [Visit]);
    for (const path of ["/visits/1", "/visits/2"]) {
      const disposed = deferred();
      Visit.disposed = disposed.resolve;
      assert.equal((await send(path)).text, path);
      assert.equal(await disposed, path);
    }
  });

  test("policies cover routes", async (t) => {
    const { send, registry } = await run(t, [Shaky]);
    const shaky = registry.get(Shaky);
    assert.equal((await send("/shaky/retried")).text, '{"attempts":3}');
    assert.equal((await send("/shaky/slow/7")).text, '{"cached":"7"}');
    assert.equal(shaky.aborted.code, "ERR_TIMED_OUT");

    const [entered, released] = [deferred(), deferred()];
    shaky.hold = () => entered.resolve() ?? released;
    const first = send("/shaky/narrow");
    await entered;
    assert.equal((await send("/shaky/narrow-too")).status, 503);
    released.resolve();
    assert.equal((await first).status, 204);
  });

  test("a route is counted and timed", async (t) => {
    const { send } = await run(t, [Greetings]);
    await send("/greet/to/Ada");
    const { text } = await send("/metrics");
    assert.match(text, /^Greetings_text_total 1$/m);
    assert.match(text, /^greeting_seconds_count\{kind="plain"\} 1$/m);
  });
});

test("an endpoint is served on its listener alone, also one that only configuration names", async (t) => {
  const config = await configOf({ adminListener: "ops", server: { listeners: { ops: { port: 0 } } } });
  const options = await createApplication([Admin], { config }).serverOptions();
  const server = await (await configuredServer(config, options)).start();
  t.after(() => server.stop({ graceMs: 0 }));
  assert.equal(await (await fetch(`${server.listener("ops").url}/status`)).text(), "up");
  assert.equal((await fetch(`${server.url}/status`)).status, 404);
});

test("an unknown listener is refused, and so is a router that would serve its endpoints elsewhere", async () => {
  const { options } = await prepare([Admin]);
  assert.throws(() => createServer(options), /admin/);
  const router = new Router();
  await assert.rejects(
    prepare([Admin], { router, listeners: { admin: { router } } }),
    /also the router of "default"/,
  );
});

test("a WebSocket endpoint is guarded, injected and counted", async (t) => {
  const { options, scrape } = await prepare([Chat]);
  const url = `${(await serve(t, options)).url.replace("http", "ws")}/chat/lobby`;
  await assert.rejects(connectWebSocket(url, {}), { status: 401 });
  const socket = await connectWebSocket(url, {}, { headers: as("user"), protocols: ["chat"] });
  socket.send("Ada");
  assert.equal((await socket[Symbol.asyncIterator]().next()).value, "lobby: Hei Ada");
  assert.equal(socket.protocol, "chat");
  assert.match(await scrape(), /^chat_messages_total 1$/m);
  socket.close();
});

async function grpcClient(t, Class, service, options) {
  const prepared = await prepare([Class], { protocols: [http2()] }, options);
  const channel = createChannel((await serve(t, prepared.options)).url);
  t.after(() => channel.close());
  return { ...prepared, client: createClient(service, channel) };
}

test("a gRPC endpoint has guards, metrics and policies", async (t) => {
  const { client, scrape } = await grpcClient(t, Talker, Talk);
  const request = { text: "Ada" };
  await assert.rejects(client.wait(request), { code: Code.UNAUTHENTICATED });
  await assert.rejects(client.say(request, { metadata: as("user") }), { code: Code.PERMISSION_DENIED });
  assert.deepEqual(await client.say(request, { metadata: as("admin") }), { text: "Hei Ada" });
  const letters = [];
  for await (const { text } of client.spell(request, { metadata: as("user") })) letters.push(text);
  assert.deepEqual(letters, ["A", "d", "a"]);
  assert.match(await scrape(), /^Talker_spell_total 1$/m);
  await assert.rejects(client.wait(request, { metadata: as("user") }), /within 1 ms/);
});

test("a gRPC endpoint of the request scope is new for each call", async (t) => {
  const { client } = await grpcClient(t, declared.FreshTalker, Talk);
  assert.deepEqual([await client.say({}), await client.say({})], [{ text: "1" }, { text: "1" }]);
  await assert.rejects(client.wait({}), { code: Code.UNIMPLEMENTED });
});

test("a generated descriptor joins the set of services that is given", async (t) => {
  const seen = [];
  const services = grpc().intercept((_request, call, next) => seen.push(call.method.name) && next());
  const { client } = await grpcClient(t, declared.echoEndpoint(EchoService), EchoService, {
    grpc: () => services,
  });
  await assert.rejects(client.say({}), { code: Code.UNAUTHENTICATED });
  assert.equal((await client.say({ text: "hi" }, { metadata: as("admin") })).text, "hi");
  assert.deepEqual(seen, ["Say", "Say"]);
});

test("a status, header or type that is wrong or has no route is refused", () => {
  for (const mistake of [
    () => Status(99),
    () => Header("a", "1\r\n"),
    () => Produces("text/*"),
    () => Consumes("json"),
    () => createApplication([declared.Misplaced]),
  ])
    assert.throws(mistake, { code: "ERR_INVALID_DECORATOR" });
});
