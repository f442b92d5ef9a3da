import assert from "node:assert/strict";
import { test } from "node:test";
import { Code, createChannel, GrpcError, inProcessChannel } from "martlet/grpc";
import { RetrySchedule } from "#internal/client/grpc/retry.js";
import { data, reset } from "../support/frames.js";
import { deferred } from "../support/serve.js";
import {
  answer,
  clientOf,
  clientOn,
  echoServices,
  head,
  message,
  scriptedServer,
  serveEcho,
  tcpServer,
  textsOf,
} from "./grpc-support.js";

const service = "demo.EchoService";
const POLICY = {
  maxAttempts: 3,
  initialBackoff: "0.001s",
  maxBackoff: "0.002s",
  backoffMultiplier: 2,
  retryableStatusCodes: ["unavailable", 10],
};
const retrying = (changes, more) => ({
  methodConfig: [{ name: [{}], retryPolicy: { ...POLICY, ...changes }, ...more }],
});
const unavailable = (metadata) => new GrpcError(Code.UNAVAILABLE, "later", { metadata });
const pushback = (value) => unavailable({ "grpc-retry-pushback-ms": value });

/** A client whose `say` meets `failures` in turn. `seen` has what each attempt said of earlier ones. */
function flaky(t, serviceConfig, failures, options) {
  const seen = [];
  const say = ({ text }, call) => {
    seen.push(call.metadata.get("grpc-previous-rpc-attempts"));
    if (failures.length > 0) throw failures.shift();
    return { text };
  };
  return { seen, ...clientOn(t, inProcessChannel(echoServices({ say }), { serviceConfig, ...options })) };
}

test("a retryable failure is tried again with fresh credentials, and both ends learn how often", async (t) => {
  let asked = 0;
  const credentials = () => ({ token: String(++asked) });
  const client = flaky(t, retrying(), [unavailable(), new GrpcError(Code.ABORTED)], { credentials });
  const reported = [];
  const onTrailers = (trailers) => reported.push(trailers.get("grpc-previous-rpc-attempts"));
  assert.equal((await client.say({ text: "hi" }, { onTrailers })).text, "hi");
  assert.deepEqual([client.seen, reported, asked], [[undefined, "1", "2"], ["2"], 3]);
});

test("attempts end at maxAttempts, at five, at another code, and without a policy", async (t) => {
  const many = () => Array.from({ length: 9 }, () => unavailable());
  for (const [config, failures, attempts, code] of [
    [retrying(), many(), 3, Code.UNAVAILABLE],
    [retrying({ maxAttempts: 9 }), many(), 5, Code.UNAVAILABLE],
    [retrying(), [unavailable(), new GrpcError(Code.NOT_FOUND)], 2, Code.NOT_FOUND],
    [undefined, many(), 1, Code.UNAVAILABLE],
  ]) {
    const client = flaky(t, config, failures);
    await assert.rejects(client.say({}), { code });
    assert.equal(client.seen.length, attempts);
  }
});

test("a server's pushback replaces the backoff, or forbids the retry", async (t) => {
  const slow = retrying({ initialBackoff: "3600s", maxBackoff: "3600s" });
  assert.equal((await flaky(t, slow, [pushback("0")]).say({ text: "hi" })).text, "hi");
  for (const value of ["-1", "soon", "1.5", "", "2147483648", ["1", "2"]]) {
    await assert.rejects(flaky(t, retrying(), [pushback(value)]).say({}), { code: Code.UNAVAILABLE });
  }
});

test("the backoff grows to its limit within the jitter, and starts over after a pushback", (t) => {
  const policy = { maxAttempts: 5, initialBackoff: 100, maxBackoff: 500, backoffMultiplier: 3 };
  const waits = (random, ...failures) => {
    t.mock.method(Math, "random", () => random);
    const schedule = new RetrySchedule({ ...policy, retryableStatusCodes: [Code.UNAVAILABLE] });
    const delays = failures.map((failure) => schedule.onFailure(failure));
    t.mock.restoreAll();
    return delays;
  };
  const plain = unavailable();
  assert.deepEqual(waits(0, plain, plain, plain, plain, plain), [80, 240, 400, 400, undefined]);
  assert.deepEqual(waits(1, plain, plain, pushback("7"), plain), [120, 360, 7, 120]);
});

test("the deadline, a signal and closing the channel all end a backoff", async (t) => {
  const client = flaky(
    t,
    retrying(),
    Array.from({ length: 3 }, () => pushback("3600000")),
  );
  await assert.rejects(client.say({}, { timeoutMs: 50 }), { code: Code.DEADLINE_EXCEEDED });
  const controller = new AbortController();
  const calls = [client.say({}, { signal: controller.signal }), client.say({})];
  const failures = calls.map((call) => assert.rejects(call, { code: Code.CANCELLED }));
  await client.collect([]);
  controller.abort();
  await failures[0];
  await client.channel.close({ graceMs: 0 });
  await failures[1];
});

test("throttling stops retries at half the tokens, and successes bring them back", async (t) => {
  const failures = [];
  const client = flaky(t, { ...retrying(), retryThrottling: { maxTokens: 4, tokenRatio: 0.5 } }, failures);
  async function attemptsAfter(successes) {
    failures.length = 0;
    for (let i = 0; i < successes; i++) await client.say({});
    failures.push(unavailable(), unavailable(), unavailable());
    client.seen.length = 0;
    await assert.rejects(client.say({}));
    return client.seen.length;
  }
  // The tokens go from 4 to 2, from 3 to 2, from 3.5 to 1.5, and from no more than 4 to 2.
  const attempts = [
    await attemptsAfter(0),
    await attemptsAfter(2),
    await attemptsAfter(3),
    await attemptsAfter(20),
  ];
  assert.deepEqual(attempts, [2, 1, 2, 2]);
});

test("a call is not tried again once the response's headers have come", async (t) => {
  let attempts = 0;
  const services = echoServices({
    *repeat() {
      if (++attempts === 2) yield { text: "a" };
      throw unavailable();
    },
  });
  const responses = clientOn(t, inProcessChannel(services, { serviceConfig: retrying() })).repeat({});
  assert.equal((await responses.next()).value.text, "a");
  await assert.rejects(responses.next(), { code: Code.UNAVAILABLE });
  assert.equal(attempts, 2);
});

test("a request stream is replayed in order, and goes on from its source", async (t) => {
  const retried = deferred();
  const services = echoServices({
    async collect(requests, call) {
      if (call.metadata.has("grpc-previous-rpc-attempts")) {
        retried.resolve();
        return { text: (await textsOf(requests)).join("") };
      }
      for await (const { text } of requests) if (text === "b") throw unavailable();
    },
  });
  async function* requests() {
    yield* [{ text: "a" }, { text: "b" }];
    await retried;
    yield { text: "c" };
  }
  const client = clientOn(t, inProcessChannel(services, { serviceConfig: retrying() }));
  assert.equal((await client.collect(requests())).text, "abc");
});

test("requests that do not fit the buffers are sent once, and finished calls free their room", async (t) => {
  const [arrived, release] = [deferred(), deferred()];
  const failFirst = (text, call) => {
    if (!call.metadata.has("grpc-previous-rpc-attempts")) throw unavailable();
    return { text };
  };
  const server = await serveEcho(t, {
    async say({ text, count }, call) {
      if (count === 1) await (arrived.resolve() ?? release);
      return failFirst(text, call);
    },
    collect: async (requests, call) => failFirst((await textsOf(requests)).join(""), call),
  });
  const client = clientOf(t, `127.0.0.1:${server.port}`, {
    serviceConfig: retrying(),
    maxRetryBufferBytes: 1000,
    maxRetryStreamBytes: 700,
  });
  const text = "x".repeat(600);
  const holder = client.say({ text, count: 1 });
  await arrived;
  await assert.rejects(client.say({ text }), { code: Code.UNAVAILABLE });
  await assert.rejects(client.collect([{ text }]), { code: Code.UNAVAILABLE });
  release.resolve();
  await holder;
  await assert.rejects(client.collect([{ text }, { text: text.slice(400) }]), { code: Code.UNAVAILABLE });
  for (let i = 0; i < 2; i++) {
    assert.equal((await client.collect([{ text }])).text, text);
    assert.equal((await client.say({ text })).text, text);
  }
});

test("a refusal costs no attempt, and a proxy's 503 and a lost connection follow the policy", async (t) => {
  const server = await scriptedServer(t);
  const response = clientOf(t, server.target, { serviceConfig: retrying() }).say({ text: "hi" });
  const peer = await server.accept();
  await peer.next("DATA", 1);
  await peer.send(reset(1, "REFUSED_STREAM")).next("DATA", 3);
  await peer
    .send(head(3, { ":status": "503", "content-type": "text/plain" }), data(3, "busy"))
    .next("DATA", 5);
  peer.raw.socket.end();
  const second = await server.accept();
  assert.deepEqual((await second.next("DATA", 1)).payload, message("hi"));
  second.send(answer(1, "at last"));
  assert.equal((await response).text, "at last");
});

test("without a server, a call is retried, or waits if its method says so and the call does not object", async (t) => {
  const { target } = await tcpServer(t, (socket) => socket.destroy());
  const error = await clientOf(t, target, { serviceConfig: retrying() })
    .say({})
    .catch((error) => error);
  assert.deepEqual([error.code, error.metadata.get("grpc-previous-rpc-attempts")], [Code.UNAVAILABLE, "2"]);
  const client = clientOf(t, target, {
    serviceConfig: { methodConfig: [{ name: [{ service }], waitForReady: true }] },
  });
  await assert.rejects(client.say({}, { waitForReady: false }), { code: Code.UNAVAILABLE });
  await assert.rejects(client.say({}, { timeoutMs: 30 }), { code: Code.DEADLINE_EXCEEDED });
});

test("the entry that names a method most exactly holds, and so does the earlier deadline", async (t) => {
  const methodConfig = [
    { name: [{}], timeout: "3000s" },
    {
      name: [{ service, method: "Say" }],
      timeout: "1000s",
      maxRequestMessageBytes: 9,
      maxResponseMessageBytes: 7,
    },
    { name: [{ service }], timeout: "2000.5s" },
  ];
  const left = (request, call) => ({
    text: request.text,
    index: Math.round((call.deadline - Date.now()) / 1e5),
  });
  const json = JSON.stringify({ loadBalancingConfig: [{ round_robin: {} }], methodConfig }, null, 2);
  const serviceConfig = `\ufeff${json.replaceAll("\n", "\r\n")}\r\n`;
  const client = clientOn(t, inProcessChannel(echoServices({ say: left, collect: left }), { serviceConfig }));
  const calls = [
    client.say({}),
    client.collect([]),
    client.say({}, { timeoutMs: 5e5 }),
    client.say({}, { timeoutMs: 5e6 }),
  ];
  assert.deepEqual(
    (await Promise.all(calls)).map(({ index }) => index),
    [10, 20, 5, 10],
  );
  const code = Code.RESOURCE_EXHAUSTED;
  await assert.rejects(client.say({ text: "12345678" }), { code, message: /maxRequestMessageBytes/ });
  await assert.rejects(client.say({ text: "1234567" }), {
    code,
    message: /7 bytes \(maxResponseMessageBytes/,
  });
});

test("a faulty service config is refused with the place of the fault", () => {
  for (const [serviceConfig, message] of [
    ["{", /"serviceConfig" is not valid JSON/],
    [{ methodConfig: {} }, /methodConfig" must be an array/],
    [retrying({}, { retryPolcy: {} }), /methodConfig\[0\].retryPolcy" is unknown/],
    [retrying({}, { timeout: 5 }), /timeout" must be a duration such as/],
    [retrying({}, { name: [{ method: "Say" }] }), /needs the service of "Say"/],
    [retrying({}, { name: [{ service }, { service, method: "" }] }), /repeats/],
    [retrying({ maxAttempts: 1 }), /maxAttempts" must be an integer of at least 2/],
    [retrying({ maxBackoff: undefined }), /maxBackoff" is required/],
    [retrying({ initialBackoff: "0s" }), /initialBackoff" must be a duration above zero/],
    [retrying({ backoffMultiplier: 0 }), /backoffMultiplier" must be a number above 0/],
    [retrying({ retryableStatusCodes: [] }), /at least one status code/],
    [retrying({ retryableStatusCodes: [14, "BUSY"] }), /Codes\[1\]" must be a status code/],
    [{ retryThrottling: { maxTokens: 1001, tokenRatio: 1 } }, /maxTokens" must be an integer from 1 to 1000/],
  ]) {
    assert.throws(() => createChannel("127.0.0.1:1", { serviceConfig }), {
      code: "ERR_INVALID_OPTION",
      message,
    });
  }
});
