// Frameworks that are written for fetch, under fetchHandler. Hono is in test/features/fetch/.
import assert from "node:assert/strict";
import { once } from "node:events";
import { describe, test } from "node:test";
import { Code, ConnectError, createClient, createConnectRouter } from "@connectrpc/connect";
import { createFetchHandler } from "@connectrpc/connect/protocol";
import { createConnectTransport, createGrpcWebTransport } from "@connectrpc/connect-web";
import { createTRPCClient, httpBatchLink, httpBatchStreamLink } from "@trpc/client";
import { initTRPC, TRPCError } from "@trpc/server";
import { fetchRequestHandler } from "@trpc/server/adapters/fetch";
import { Elysia, t as schema } from "elysia";
import { createSchema, createYoga, Repeater } from "graphql-yoga";
import { getCookie, H3, readBody, setCookie } from "h3";
import { Router } from "martlet";
import { fetchHandler } from "martlet/fetch";
import { webSocket } from "martlet/websocket";
import { WebSocket } from "ws";
import { EchoService } from "../../examples/gen/demo/echo_pb.js";
import { deferred, serve } from "../support/serve.js";
import { forEachVersion } from "../support/versions.js";

const headers = { "content-type": "application/json" };

async function all(items) {
  const list = [];
  for await (const item of items) list.push(item);
  return list;
}

function yogaApplication(onStop) {
  const endless = () => new Repeater((push, stop) => push({ ticks: 1 }) && stop.then(onStop));
  return createYoga({
    logging: false,
    schema: createSchema({
      typeDefs: "type Query { hello(name: String): String, peer: String } type Subscription { ticks: Int }",
      resolvers: {
        Query: { hello: (_, { name }) => `Hello, ${name}`, peer: (_, __, { req }) => req.remoteAddress },
        Subscription: { ticks: { subscribe: endless } },
      },
    }),
  });
}

function trpcApplication() {
  const { router, procedure } = initTRPC.create();
  const routes = router({
    double: procedure.input(Number).query(({ input }) => input * 2),
    shout: procedure.input(String).mutation(({ input }) => input.toUpperCase()),
    secret: procedure.query(() => Promise.reject(new TRPCError({ code: "FORBIDDEN" }))),
    count: procedure.query(async function* () {
      yield* [1, 2, 3];
    }),
  });
  return (req) => fetchRequestHandler({ endpoint: "/", req, router: routes });
}

function connectApplication() {
  const { handlers } = createConnectRouter().service(EchoService, {
    say: ({ text }) => (text ? { text } : Promise.reject(new ConnectError("No text", Code.InvalidArgument))),
    async *repeat({ text, count }) {
      for (let index = 1; index <= count; index++) yield { text, index };
    },
  });
  const byPath = new Map(handlers.map((handler) => [handler.requestPath, createFetchHandler(handler)]));
  return (request) => byPath.get(new URL(request.url).pathname)(request);
}

// Without the wrapped globals first, since nothing unwraps them.
for (const replaceGlobals of [false, true]) {
  const routerOf = (application) => new Router().any("/*", fetchHandler(application, { replaceGlobals }));

  describe(`with replaceGlobals: ${replaceGlobals}`, () => {
    forEachVersion((start) => {
      test("Yoga answers queries, mistakes and its own page", async (t) => {
        const { send, server } = await start(t, routerOf(yogaApplication().fetch));
        const post = (body) => send("/graphql", { headers, body });
        const { status, text } = await post(JSON.stringify({ query: '{ hello(name: "Zoë") peer }' }));
        assert.deepEqual([status, JSON.parse(text).data], [200, { hello: "Hello, Zoë", peer: "127.0.0.1" }]);
        assert.equal((await send("/graphql?query={peer}")).text, '{"data":{"peer":"127.0.0.1"}}');
        assert.equal((await post("{")).status, 400);
        assert.match((await send("/graphql", { headers: { accept: "text/html" } })).text, /GraphiQL/);
        assert.deepEqual(server.log.errors, []);
      });

      test("a subscription of Yoga ends cleanly at a stop", async (t) => {
        // Without its pings, nothing but the cancellation can end it.
        t.mock.timers.enable({ apis: ["setInterval"] });
        const stopped = deferred();
        const { open, server } = await start(t, routerOf(yogaApplication(stopped.resolve)));
        const path = "/graphql?query=subscription{ticks}";
        const { upload, response } = open(path, { headers: { accept: "text/event-stream" } });
        upload.end();
        let [text, stopping] = [""];
        for await (const chunk of (await response).stream) {
          text += chunk;
          if (text.includes('"ticks":1')) stopping ??= server.stop({ graceMs: 600_000 });
        }
        await Promise.all([stopped, stopping]);
        assert.deepEqual([typeof stopping, server.log.errors], ["object", []]);
      });

      test("h3 routes, reads a body and sets cookies", async (t) => {
        const app = new H3()
          .post("/items/:id", async (event) => ({ ...event.context.params, ...(await readBody(event)) }))
          .get("/cookies", (event) => {
            for (const name of ["a", "b"]) setCookie(event, name, getCookie(event, "given"));
            return "set";
          });
        const { send } = await start(t, routerOf(app.fetch));
        assert.equal((await send("/items/7", { headers, body: '{"a":1}' })).text, '{"id":"7","a":1}');
        const cookies = await send("/cookies", { headers: { cookie: "given=1" } });
        assert.deepEqual(cookies.headers["set-cookie"], ["a=1; Path=/", "b=1; Path=/"]);
        assert.equal((await send("/missing")).status, 404);
      });

      test("Elysia routes, validates and streams", async (t) => {
        const app = new Elysia()
          .get("/", "constant")
          .post("/items/:id", ({ params, body }) => ({ ...params, ...body }), {
            body: schema.Object({ a: schema.Number() }),
          })
          .get("/count", function* () {
            yield* ["1", "2"];
          });
        const { send } = await start(t, routerOf(app.fetch));
        for (let round = 0; round < 2; round++) assert.equal((await send("/")).text, "constant");
        assert.equal((await send("/items/7", { headers, body: '{"a":1}' })).text, '{"id":"7","a":1}');
        assert.equal((await send("/items/7", { headers, body: '{"a":"b"}' })).status, 422);
        assert.equal((await send("/count")).text, "12");
        assert.equal((await send("/missing")).status, 404);
      });
    });

    test("tRPC serves batches, errors and streams to its own client", async (t) => {
      const { url } = await serve(t, { router: routerOf(trpcApplication()) });
      const client = createTRPCClient({ links: [httpBatchLink({ url })] });
      assert.deepEqual(await Promise.all([client.double.query(1), client.double.query(2)]), [2, 4]);
      assert.equal(await client.shout.mutate("ü"), "Ü");
      await assert.rejects(client.secret.query(), ({ data }) => data.httpStatus === 403);
      const streaming = createTRPCClient({ links: [httpBatchStreamLink({ url })] });
      assert.deepEqual(await all(await streaming.count.query()), [1, 2, 3]);
    });

    test("Connect's fetch handler serves Connect and gRPC-Web", async (t) => {
      const { url } = await serve(t, { router: routerOf(connectApplication()) });
      for (const createTransport of [createConnectTransport, createGrpcWebTransport]) {
        const client = createClient(EchoService, createTransport({ baseUrl: url }));
        assert.equal((await client.say({ text: "hello" })).text, "hello");
        await assert.rejects(client.say({}), { code: Code.InvalidArgument });
        assert.equal((await all(client.repeat({ text: "a", count: 3 }))).at(-1).index, 3);
      }
    });

    test("an h3 application accepts a WebSocket", async (t) => {
      const echo = webSocket({ onMessage: (socket, data) => socket.send(data) });
      const app = new H3().get("/echo", ({ context }) => context.bindings.upgrade(echo));
      const router = routerOf((request, bindings) => app.request(request, undefined, { bindings }));
      const socket = new WebSocket(`${(await serve(t, { router })).url}/echo`);
      t.after(() => socket.terminate());
      await once(socket, "open");
      socket.send("hello");
      assert.equal(`${(await once(socket, "message"))[0]}`, "hello");
    });
  });
}
