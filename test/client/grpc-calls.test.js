import assert from "node:assert/strict";
import { getEventListeners, once } from "node:events";
import { describe, test } from "node:test";
import { setImmediate as nextTurn } from "node:timers/promises";
import { HttpError, Router } from "martlet";
import {
  Code,
  createChannel,
  createClient,
  defineService,
  GrpcError,
  grpc,
  inProcessChannel,
  jsonMarshaller,
} from "martlet/grpc";
import { http2 } from "martlet/http2";
import { EchoRequestSchema, EchoService } from "../../examples/gen/demo/echo_pb.js";
import { effort } from "../support/effort.js";
import { deferred, recordingLogger, serve } from "../support/serve.js";
import { clientOn, echoServices, textsOf, toArray } from "./grpc-support.js";

const channels = {
  async "over TCP"(t, service, options) {
    const server = await serve(t, { router: new Router().use(service), protocols: [http2()] });
    return createChannel(server.url, options);
  },
  "in process": (_t, service, options) =>
    inProcessChannel(service, { ...options, logger: recordingLogger() }),
};

/** A handler that never answers. `started` and `aborted` follow it. */
function hanging() {
  const [started, aborted] = [deferred(), deferred()];
  async function handler(_request, call) {
    started.resolve(call);
    await once(call.signal, "abort");
    aborted.resolve();
    return {};
  }
  return Object.assign(handler, { started, aborted });
}

async function turns(count) {
  for (let turn = 0; turn < count; turn++) await nextTurn();
}

for (const [way, open] of Object.entries(channels)) {
  const connect = async (t, handlers, options) => clientOn(t, await open(t, echoServices(handlers)), options);

  describe(way, () => {
    test("all four kinds of call work", async (t) => {
      const client = await connect(t);
      assert.equal((await client.say({ text: "é" })).text, "é");
      assert.deepEqual(await textsOf(client.repeat({ text: "a", count: 3 })), ["a", "a", "a"]);
      assert.equal((await client.collect([{ text: "a" }, { text: "b" }])).text, "ab");
      assert.deepEqual(await textsOf(client.chat(client.repeat({ text: "b", count: 2 }))), ["b", "b"]);
      assert.deepEqual(await toArray(client.chat([])), []);
    });

    test("more calls at once than a connection has streams each get their own answer", async (t) => {
      const client = await connect(t);
      const texts = Array.from({ length: 200 + effort(800) }, (_, index) => `${index}`);
      assert.deepEqual(await textsOf(texts.map((text) => client.say({ text }))), texts);
    });

    test("messages larger than the windows pass, compressed or not", async (t) => {
      const client = await connect(t);
      const text = "x".repeat(3_000_000);
      for (const compression of ["identity", "gzip", "deflate"]) {
        assert.ok((await client.say({ text }, { compression })).text === text);
        const echoed = await textsOf(client.chat([{ text }, { text }], { compression }));
        assert.ok(echoed.length === 2 && echoed.every((one) => one === text));
      }
    });

    test("compressIf chooses the requests to compress", async (t) => {
      const client = await connect(t, {
        async *chat(requests, call) {
          for await (const _ of requests) yield { text: `${call.isRequestCompressed}` };
        },
      });
      const options = { compression: "gzip", compressIf: ({ count }) => count === 1 };
      assert.deepEqual(await textsOf(client.chat([{ count: 1 }, { count: 2 }], options)), ["true", "false"]);
    });

    test("metadata travels as headers and trailers, binary too", async (t) => {
      const client = await connect(t, {
        say(_request, call) {
          call.header("h", call.metadata.all("a")).trailer("t-bin", call.metadata.get("b-bin"));
          return { text: call.metadata.all("user-agent").join() };
        },
      });
      const seen = [];
      const { text } = await client.say(
        {},
        {
          metadata: { a: ["1", "2"], "b-bin": Uint8Array.of(0, 255), "user-agent": "mine" },
          onHeaders: (headers) => seen.push(headers.all("h")),
          onTrailers: (trailers) => seen.push(trailers.get("t-bin")),
        },
      );
      assert.deepEqual([text, ...seen], ["mine", ["1", "2"], Uint8Array.of(0, 255)]);
    });

    test("a status arrives with its details and metadata, after the messages before it", async (t) => {
      const client = await connect(t, {
        *repeat() {
          yield { text: "first" };
          throw new GrpcError(Code.NOT_FOUND, "Nö", { metadata: { k: "v" } }).addDetail(EchoRequestSchema, {
            count: 7,
          });
        },
      });
      const responses = client.repeat({});
      assert.equal((await responses.next()).value.text, "first");
      const error = await responses.next().catch((thrown) => thrown);
      assert.deepEqual(
        [error.code, error.message, error.metadata.get("k"), error.findDetails(EchoRequestSchema)[0].count],
        [Code.NOT_FOUND, "Nö", "v", 7],
      );
      assert.equal((await responses.next()).done, true);
    });

    test("the earlier of deadline and timeout reaches the server", async (t) => {
      const say = (_request, { deadline }) => ({
        text: `${Math.round((deadline - Date.now()) / 3_600_000)}`,
      });
      const client = await connect(t, { say }, { timeoutMs: 5 * 3_600_000 });
      const hoursLeft = async (options) => (await client.say({}, options)).text;
      assert.equal(await hoursLeft(), "5");
      assert.equal(await hoursLeft({ deadline: new Date(Date.now() + 2 * 3_600_000) }), "2");
      assert.equal(await hoursLeft({ timeoutMs: 1000 * 3_600_000 }), "1000");
      assert.equal(await hoursLeft({ timeoutMs: Infinity }), "NaN");
    });

    test("a call ends at its deadline", async (t) => {
      const client = await connect(t, { say: hanging() });
      for (const options of [{ timeoutMs: 30 }, { deadline: 0 }, { signal: AbortSignal.timeout(200) }]) {
        await assert.rejects(client.say({}, options), { code: Code.DEADLINE_EXCEEDED });
      }
    });

    test("a signal cancels its calls on both sides, through one listener", async (t) => {
      const say = hanging();
      const client = await connect(t, { say });
      const controller = new AbortController();
      const { signal } = controller;
      await client.collect([], { signal });
      assert.equal(getEventListeners(signal, "abort").length, 0);
      const calls = Array.from({ length: 20 }, () => client.say({}, { signal }));
      assert.equal(getEventListeners(signal, "abort").length, 1);
      await say.started;
      controller.abort("enough");
      calls.push(client.say({}, { signal }), client.repeat({}, { signal }).next());
      await Promise.all(calls.map((call) => assert.rejects(call, { code: Code.CANCELLED, cause: "enough" })));
      await say.aborted;
    });

    test("an abort drops the responses that were not read yet", async (t) => {
      const [controller, ended] = [new AbortController(), deferred()];
      const responses = (await connect(t)).repeat(
        { count: 5 },
        { signal: controller.signal, onTrailers: ended.resolve },
      );
      await responses.next();
      await ended;
      controller.abort();
      await assert.rejects(responses.next(), { code: Code.CANCELLED });
    });

    test("a slow reader holds the server back but no other call, and leaving the loop cancels", async (t) => {
      const produced = deferred();
      const client = await connect(t, {
        *repeat() {
          let count = 0;
          try {
            for (; count < 10_000; count++) yield { text: "x".repeat(10_000) };
          } finally {
            produced.resolve(count);
          }
        },
      });
      for await (const _ of client.repeat({})) {
        for (let round = 0; round < 30; round++) await client.say({});
        break;
      }
      assert.ok((await produced) < 200, `${await produced} were produced`);
    });

    test("a slow server holds the requests back, and its early answer closes their source", async (t) => {
      const [release, taken] = [deferred(), deferred()];
      const client = await connect(t, { collect: () => release });
      function* requests() {
        let count = 0;
        try {
          for (; count < 10_000; count++) yield { text: "x".repeat(10_000) };
        } finally {
          taken.resolve(count);
        }
      }
      const response = client.collect(requests());
      for (let round = 0; round < 30; round++) await client.say({});
      release.resolve({ text: "enough" });
      assert.equal((await response).text, "enough");
      assert.ok((await taken) < 200, `${await taken} were taken`);
    });

    test("what a source or a callback throws fails that call alone", async (t) => {
      const client = await connect(t);
      const failure = new Error("mine");
      const fail = () => {
        throw failure;
      };
      async function* requests() {
        yield {};
        await turns(3);
        fail();
      }
      await assert.rejects(client.collect(requests()), failure);
      await assert.rejects(client.say({}, { onHeaders: fail }), failure);
      await assert.rejects(toArray(client.repeat({}, { onTrailers: fail })), failure);
      await assert.rejects(client.say({ count: "many" }), {
        code: Code.INTERNAL,
        message: /cannot be encoded/,
      });
      assert.equal((await client.say({ text: "still" })).text, "still");
    });

    test("reads that overlap are answered in order", async (t) => {
      const responses = (await connect(t)).repeat({ count: 2 });
      const results = await Promise.all([responses.next(), responses.next(), responses.next()]);
      assert.deepEqual(
        results.map(({ value }) => value?.index),
        [0, 1, undefined],
      );
    });

    test("interceptors nest in order, and may change metadata, messages and streams", async (t) => {
      const tag = (name) => async (input, call, next) => {
        await nextTurn();
        call.metadata.append("path", name);
        const output = await next(call.method.kind === "unary" ? { text: input.text + name } : undefined);
        if (call.method.kind === "unary") return { text: output.text + name + call.trailers.get("path") };
        return (await toArray(output)).map(({ text }) => ({ text: text + name }));
      };
      const say = ({ text }, call) => call.trailer("path", call.metadata.all("path").join("")) && { text };
      const client = await connect(t, { say }, { interceptors: [tag("A"), tag("B")] });
      assert.equal((await client.say({ text: "-" })).text, "-ABBABAAB");
      assert.deepEqual(await textsOf(client.repeat({ text: "-", count: 1 })), ["-BA"]);
    });

    test("an interceptor may try again", async (t) => {
      let attempts = 0;
      const say = () => (++attempts < 2 ? Promise.reject(new GrpcError(Code.ABORTED)) : { text: "second" });
      const client = await connect(
        t,
        { say },
        { interceptors: [(_input, _call, next) => next().catch(() => next())] },
      );
      assert.equal((await client.say({})).text, "second");
    });

    test("a response past the limit is RESOURCE_EXHAUSTED", async (t) => {
      const client = clientOn(t, await open(t, echoServices(), { maxMessageBytes: 100 }));
      const request = { text: "x".repeat(200), count: 1 };
      const expected = { code: Code.RESOURCE_EXHAUSTED, message: /100 bytes \(maxMessageBytes\)/ };
      await assert.rejects(client.say(request), expected);
      await assert.rejects(toArray(client.repeat(request)), expected);
    });

    test("a service with other marshallers is called behind the router's filters", async (t) => {
      const sum = { kind: "unary", request: jsonMarshaller(), response: jsonMarshaller() };
      const service = defineService({ name: "math.Sums", contentSubtype: "json", methods: { sum } });
      const router = new Router()
        .filter((req, _res, next) => (req.headers.has("key") ? next() : Promise.reject(new HttpError(401))))
        .use(grpc().add(service, { sum: ([a, b]) => a + b }));
      const { channel } = clientOn(t, await open(t, router));
      assert.equal(await createClient(service, channel).sum([1, 2], { metadata: { key: "k" } }), 3);
      await assert.rejects(createClient(service, channel).sum([1, 2]), { code: Code.UNAUTHENTICATED });
    });

    test("closing lets calls finish, refuses new ones, and cancels after the grace", async (t) => {
      const release = deferred();
      const client = await connect(t, { say: () => release, collect: hanging() });
      const [quick, slow] = [client.say({}), client.collect([])];
      const closed = client.channel.close();
      await assert.rejects(client.say({}), { code: Code.UNAVAILABLE, message: "The channel is closed" });
      release.resolve({ text: "done" });
      assert.equal((await quick).text, "done");
      await Promise.all([
        assert.rejects(slow, { code: Code.CANCELLED }),
        client.channel.close({ graceMs: 1 }),
        closed,
      ]);
    });
  });
}

test("credentials are asked for each call, within its deadline", async (t) => {
  const answers = [
    { authorization: "Bearer a" },
    new Error("no token"),
    new GrpcError(Code.UNAVAILABLE),
    deferred(),
  ];
  const paths = [];
  async function credentials({ path }) {
    paths.push(path);
    const answer = answers.shift();
    if (answer instanceof Error) throw answer;
    return answer;
  }
  const say = (_request, call) => ({ text: call.metadata.get("authorization") });
  const client = clientOn(t, inProcessChannel(echoServices({ say }), { credentials }));
  assert.equal((await client.say({})).text, "Bearer a");
  await assert.rejects(client.say({}), { code: Code.UNAUTHENTICATED, message: /no token/ });
  await assert.rejects(client.say({}), { code: Code.UNAVAILABLE });
  await assert.rejects(client.say({}, { timeoutMs: 20 }), { code: Code.DEADLINE_EXCEEDED });
  assert.equal(paths[0], "/demo.EchoService/Say");
});

test("bad arguments and options name themselves", async (t) => {
  const client = clientOn(t, inProcessChannel(echoServices()));
  assert.throws(() => createClient(EchoService, "localhost:1"), /takes a channel/);
  assert.throws(
    () => createClient(EchoService, client.channel, { interceptors: [1] }),
    /"interceptors" must be/,
  );
  assert.throws(() => inProcessChannel(echoServices(), { tls: {} }), /"tls" is unknown/);
  await assert.rejects(client.say({}, { timeout: 1 }), /"timeout" is unknown/);
  await assert.rejects(client.say({}, { deadline: new Date("never") }), /"deadline" must be/);
  await assert.rejects(client.say({}, 5), /must be an object/);
  await assert.rejects(client.say({}, { metadata: { a: "b\r\nc" } }), { code: "ERR_INVALID_METADATA" });
  await assert.rejects(client.say("hello"), { code: Code.INTERNAL, message: /demo.EchoRequest.*not string/ });
  assert.equal((await client.say()).text, "");
  await assert.rejects(client.collect({ text: "a" }), /collect\(\) takes an iterable/);
});
