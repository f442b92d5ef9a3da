import assert from "node:assert/strict";
import { test } from "node:test";
import { fileURLToPath } from "node:url";
import { ContextKey, HttpError, Router } from "martlet";
import {
  Code,
  defineService,
  GRPC_CALL,
  GrpcError,
  grpc,
  jsonMarshaller,
  protobufjsMarshaller,
} from "martlet/grpc";
import protobuf from "protobufjs";
import { deferred } from "../support/serve.js";
import { TestService } from "./gen/grpc/testing/test_pb.js";
import { CHAT, EchoService, echo, framed, REPEAT, request, SAY, start } from "./wire.js";

const echoServices = () => grpc().add(EchoService, echo);

test("interceptors run for all, then the service, then the method, in whatever order they were added", async (t) => {
  const log = [];
  const named = (name) => async (_request, _call, next) => {
    log.push(name);
    return next().finally(() => log.push(`/${name}`));
  };
  const services = grpc().intercept(EchoService, "say", named("method")).intercept(named("all1"));
  services
    .add(EchoService, echo)
    .intercept(EchoService, named("service"))
    .intercept(TestService, named("other"));
  const { call } = await start(t, services);
  services.intercept(named("all2"));
  await call(SAY, request(""));
  assert.equal(log.splice(0).join(" "), "all1 all2 service method /method /service /all2 /all1");
  await call(CHAT);
  assert.equal(log.join(" "), "all1 all2 service /service /all2 /all1");
});

test("interceptors replace messages and streams, refuse calls and map errors", async (t) => {
  async function* marked(messages, mark) {
    for await (const { text } of messages) yield { text: text + mark };
  }
  const services = grpc()
    .add(EchoService, { ...echo, repeat: () => assert.fail("lost") })
    .intercept((_request, call, next) =>
      call.metadata.has("x-deny") ? Promise.reject(new GrpcError(16)) : next(),
    )
    .intercept(EchoService, "say", async ({ text }, _call, next) => ({
      text: `${(await next({ text: `${text}<` })).text}>`,
    }))
    .intercept(EchoService, "chat", async (requests, _call, next) =>
      marked(await next(marked(requests, "<")), ">"),
    )
    .intercept(EchoService, "repeat", (_request, _call, next) =>
      next().catch((error) => Promise.reject(new GrpcError(15, error.message))),
    );
  const { call } = await start(t, services);
  for (const path of [SAY, CHAT]) assert.deepEqual((await call(path, request("a"))).texts, ["a<>"]);
  assert.equal((await call(SAY, request(""), { "x-deny": "1" })).message, "UNAUTHENTICATED");
  assert.equal((await call(REPEAT, request(""))).code, Code.DATA_LOSS);
});

test("an interceptor that drops next()'s promise fails its call and nothing else", async (t) => {
  const services = grpc()
    .add(EchoService, { say: () => assert.fail("dropped") })
    .intercept((_request, _call, next) => void next());
  const { call, server } = await start(t, services);
  assert.equal((await call(SAY, request(""))).code, Code.UNKNOWN);
  assert.match(server.log.errors[0].message, /interceptors must return/);
});

test("onFinish sees the end of a stream, also after another listener has thrown", async (t) => {
  const seen = deferred();
  const services = grpc()
    .add(EchoService, {
      *repeat() {
        yield {};
        throw new GrpcError(Code.ABORTED);
      },
    })
    .intercept((_request, call, next) => {
      call.onFinish((error) => seen.resolve([error.code, call.code])).onFinish(() => assert.fail("listener"));
      return next();
    });
  const { call, server } = await start(t, services);
  await call(REPEAT, request(""));
  assert.deepEqual(await seen, [Code.ABORTED, Code.ABORTED]);
  assert.equal(server.log.errors[0].message, "listener");
});

test("an async onFinish listener that rejects is logged", async (t) => {
  const services = echoServices().intercept((_request, call, next) => {
    call.onFinish(async () => assert.fail("async listener"));
    return next();
  });
  const { call, server } = await start(t, services);
  await call(SAY, request(""));
  assert.equal(server.log.errors[0].message, "async listener");
});

test("a filter passes values to the handler, and can await the whole call", async (t) => {
  const user = new ContextKey("user");
  const after = deferred();
  const router = new Router()
    .filter(async (req, res, next) => {
      await null;
      req.context.set(user, "ada");
      await next()?.finally(() => {});
      after.resolve(res.closed);
    })
    .use(grpc().add(EchoService, { say: (_request, call) => ({ text: call.context.get(user) }) }));
  assert.deepEqual((await (await start(t, router)).call(SAY, request(""))).texts, ["ada"]);
  assert.equal(await after, true);
});

test("what a filter throws reaches a gRPC client as a status, and others as it would", async (t) => {
  let error;
  const router = new Router().filter(() => Promise.reject(error)).use(echoServices());
  const { call, server } = await start(t, router);
  for (const [status, code] of Object.entries({ 400: 3, 401: 16, 403: 7, 404: 5, 418: 2, 429: 8, 503: 14 })) {
    error = new HttpError(Number(status), "Not now", { headers: { "Retry-After": "3" } });
    for (const path of [SAY, "/no.Such/Method"]) {
      const result = await call(path, request(""));
      assert.deepEqual([result.headers[":status"], result.code, result.message], [200, code, "Not now"]);
      assert.deepEqual([result.isTrailersOnly, result.trailers["retry-after"]], [true, "3"]);
    }
  }
  assert.equal((await fetch(server.url + SAY, { method: "POST" })).status, 503);
  error = new GrpcError(Code.ABORTED);
  assert.equal((await call(SAY, request(""))).code, Code.ABORTED);
  assert.deepEqual(server.log.errors, []);
  error = new Error("secret");
  assert.equal((await call(SAY, request(""))).message, "The call failed on the server");
  assert.deepEqual(server.log.errors, [error]);
});

test("a filter that gives up on a running call aborts it", async (t) => {
  const signal = deferred();
  const router = new Router()
    .filter((_req, _res, next) =>
      Promise.race([next(), signal.then(() => Promise.reject(new HttpError(504)))]),
    )
    .use(
      grpc().add(EchoService, { say: (_request, call) => new Promise(() => signal.resolve(call.signal)) }),
    );
  assert.equal((await (await start(t, router)).call(SAY, request(""))).code, Code.DEADLINE_EXCEEDED);
  assert.equal((await signal).aborted, true);
});

test("a filter reads each call's method and final code when the response finishes", async (t) => {
  let seen;
  const router = new Router()
    .filter((req, res, next) => {
      res.onFinish(() => {
        const { method, code } = req.context.get(GRPC_CALL);
        seen.resolve([method?.service, method?.name, code]);
      });
      if (req.headers.has("x-deny")) throw new HttpError(403);
      return next();
    })
    .use(echoServices());
  const { call, open } = await start(t, router);
  const cancel = async () => {
    const chat = open(CHAT);
    chat.stream.write(request(""));
    await chat.head;
    chat.cancel();
  };
  for (const [act, ...expected] of [
    [() => call(SAY, request("")), "demo.EchoService", "Say", Code.OK],
    [() => call(SAY, "x"), "demo.EchoService", "Say", Code.INTERNAL],
    [() => call(SAY, "", { "x-deny": "1" }), "demo.EchoService", "Say", Code.PERMISSION_DENIED],
    [() => call("/a/b"), undefined, undefined, Code.UNIMPLEMENTED],
    [cancel, "demo.EchoService", "Chat", Code.CANCELLED],
  ]) {
    seen = deferred();
    await act();
    assert.deepEqual(await seen, expected);
  }
});

test("unknown calls are UNIMPLEMENTED, and the application's routes, 404s and 405s stay as they are", async (t) => {
  const admin = new Router().filter((_req, res) => res.status(401).end());
  const router = new Router()
    .use(echoServices())
    .use(grpc().add(TestService, { emptyCall: () => ({}) }))
    .use("/admin", admin)
    .post("/items/{id}", (_req, res) => res.send("item"))
    .post("/passes/on", (_req, _res, next) => next());
  const { call, server } = await start(t, router);
  for (const [path, message] of [
    ["/demo.EchoService/Shout", 'The service demo.EchoService has no method "Shout"'],
    ["/demo.Other/Say", 'The service "demo.Other" is unknown'],
    ["/passes/on", 'The service "passes" is unknown'],
  ]) {
    const result = await call(path, request(""));
    assert.deepEqual(
      [result.code, result.message, result.isTrailersOnly],
      [Code.UNIMPLEMENTED, message, true],
    );
  }
  assert.equal((await call("/grpc.testing.TestService/EmptyCall", framed(""))).code, Code.OK);
  assert.equal(String((await call("/items/1")).body), "item");
  const expected = {
    "GET /a/b": 404,
    "POST /a/b": 404,
    "GET /items/1": 405,
    "POST /passes/on": 404,
    "POST /admin/x": 401,
  };
  for (const [line, status] of Object.entries(expected)) {
    const [method, path] = line.split(" ");
    assert.equal((await fetch(server.url + path, { method })).status, status, line);
  }
});

test("services work under a prefix, and may be added while the server runs", async (t) => {
  const services = grpc();
  const { call } = await start(t, new Router().use("/rpc", services));
  assert.equal((await call(`/rpc${SAY}`, request("a"))).code, Code.UNIMPLEMENTED);
  services.add(EchoService, echo);
  assert.deepEqual((await call(`/rpc${SAY}`, request("a"))).texts, ["a"]);
  assert.equal((await call(SAY, request("a"))).headers[":status"], 404);
});

test("a service may speak JSON, in which null is a message", async (t) => {
  const json = jsonMarshaller();
  const Mirror = defineService({
    name: "Mirror",
    methods: { show: { kind: "unary", request: json, response: json } },
  });
  const { call } = await start(t, grpc().add(Mirror, { show: (value) => value }));
  const type = { "content-type": "application/grpc+json" };
  for (const text of ['{"é":[1]}', "null"]) {
    const { headers, frames } = await call("/Mirror/show", framed(text), type);
    assert.deepEqual([headers["content-type"], String(frames[0].payload)], [type["content-type"], text]);
  }
  for (const bad of ["{", Buffer.of(0x22, 0xff, 0x22)])
    assert.equal((await call("/Mirror/show", framed(bad))).code, Code.INTERNAL);
});

test("protobufjs can marshal, and a marshaller may choose the status of a bad message", async (t) => {
  const root = await protobuf.load(
    fileURLToPath(new URL("../../examples/proto/demo/echo.proto", import.meta.url)),
  );
  const [input, response] = ["EchoRequest", "EchoResponse"].map((name) =>
    protobufjsMarshaller(root.lookupType(name)),
  );
  const decode = () => {
    throw new GrpcError(Code.INVALID_ARGUMENT);
  };
  const methods = {
    repeat: { name: "Repeat", kind: "server_streaming", request: input, response },
    say: { name: "Say", kind: "unary", request: { ...input, decode }, response },
  };
  const { call } = await start(t, grpc().add({ name: "demo.EchoService", methods }, { repeat: echo.repeat }));
  assert.deepEqual((await call(REPEAT, request("é", 2))).texts, ["é", "é"]);
  assert.equal((await call(SAY, request(""))).code, Code.INVALID_ARGUMENT);
});

test("mistakes in setting up are named at once", () => {
  const method = { kind: "unary", request: jsonMarshaller(), response: jsonMarshaller() };
  const define = (changes) => defineService({ name: "A", methods: { b: { ...method, ...changes } } });
  for (const [mistake, message] of [
    [() => grpc({ maxMessageSize: 1 }), /"grpc.maxMessageSize" is unknown/],
    [() => grpc({ maxMessageBytes: 0 }), /"grpc.maxMessageBytes" must be/],
    [() => grpc().add(undefined, {}), /descriptor generated by/],
    [() => grpc().add(EchoService), /needs an object with its handlers/],
    [() => grpc().add(EchoService, { Say() {} }), /no method "Say". Its methods: say, repeat/],
    [() => grpc().add(EchoService, { say: 1 }), /"say" .* is not a function/],
    [() => echoServices().add(EchoService, {}), /added already/],
    [() => grpc().intercept(EchoService), /is a function/],
    [() => grpc().intercept(EchoService, "shout", () => {}), /no method "shout"/],
    [() => grpc().setServing("", "SERVING"), /true or false/],
    [() => define({ kind: "stream" }), /"service.methods.b.kind" must be one of/],
    [
      () => define({ kind: "server_streaming", response: undefined }),
      /"service.methods.b.response" is required/,
    ],
    [() => define({ name: "{x}" }), /"service.methods.b.name"/],
    [() => new Router().fallback(() => true), /and a handler/],
  ]) {
    assert.throws(mistake, message);
  }
});
