// The cases of gRPC's interop test descriptions that need no cloud credentials, against a grpc-js server.
import assert from "node:assert/strict";
import { PassThrough } from "node:stream";
import { after, before, describe, test } from "node:test";
import { Code, createChannel, createClient, inProcessChannel } from "martlet/grpc";
import { TestService, UnimplementedService } from "../grpc/gen/grpc/testing/test_pb.js";
import { testServices } from "../grpc/test-service.js";
import { createAuthority } from "../support/certificates.js";
import { ECHO_HEADER, ECHO_TRAILER, startGrpcJs } from "./grpc-js-server.js";
import { toArray } from "./grpc-support.js";

const REQUEST_SIZES = [27_182, 8, 1828, 45_904];
const RESPONSE_SIZES = [31_415, 9, 2653, 58_979];

const zeros = (size) => ({ payload: { body: new Uint8Array(size) } });
const asking = (...sizes) => ({ responseParameters: sizes.map((size) => ({ size })) });
const large = { responseSize: 314_159, ...zeros(271_828) };

function sizeOf({ payload: { body } }) {
  assert.ok(Buffer.alloc(body.length).equals(body));
  return body.length;
}

const sizesOf = async (responses) => (await toArray(responses)).map(sizeOf);

const cases = {
  async empty_unary(client) {
    assert.deepEqual(await client.emptyCall({}), { $typeName: "grpc.testing.Empty" });
  },
  async large_unary(client) {
    assert.equal(sizeOf(await client.unaryCall(large)), 314_159);
  },
  // grpc-js hides a message's flag from handlers, so the two compressed-request cases go without their probe.
  async client_compressed_unary(client) {
    for (const compression of ["gzip", "identity"]) {
      const request = { ...large, expectCompressed: { value: compression === "gzip" } };
      assert.equal(sizeOf(await client.unaryCall(request, { compression })), 314_159);
    }
  },
  async client_compressed_streaming(client) {
    const requests = [{ ...zeros(27_182), expectCompressed: { value: true } }, zeros(45_904)];
    const options = {
      compression: "gzip",
      compressIf: (request) => request.expectCompressed?.value === true,
    };
    assert.equal((await client.streamingInputCall(requests, options)).aggregatedPayloadSize, 73_086);
  },
  async client_streaming(client) {
    assert.equal((await client.streamingInputCall(REQUEST_SIZES.map(zeros))).aggregatedPayloadSize, 74_922);
  },
  async server_streaming(client) {
    assert.deepEqual(await sizesOf(client.streamingOutputCall(asking(...RESPONSE_SIZES))), RESPONSE_SIZES);
  },
  async ping_pong(client) {
    const requests = new PassThrough({ objectMode: true });
    const responses = client.fullDuplexCall(requests);
    for (const [index, size] of RESPONSE_SIZES.entries()) {
      requests.write({ ...asking(size), ...zeros(REQUEST_SIZES[index]) });
      assert.equal(sizeOf((await responses.next()).value), size);
    }
    requests.end();
    assert.deepEqual(await toArray(responses), []);
  },
  async empty_stream(client) {
    assert.deepEqual(await toArray(client.fullDuplexCall([])), []);
  },
  async custom_metadata(client) {
    const metadata = {
      [ECHO_HEADER]: "test_initial_metadata_value",
      [ECHO_TRAILER]: Uint8Array.of(0xab, 0xab, 0xab),
    };
    const seen = [];
    const options = {
      metadata,
      onHeaders: (headers) => seen.push(headers.get(ECHO_HEADER)),
      onTrailers: (trailers) => seen.push(trailers.get(ECHO_TRAILER)),
    };
    await client.unaryCall(large, options);
    await toArray(client.fullDuplexCall([{ ...asking(314_159), ...zeros(271_828) }], options));
    assert.deepEqual(seen, [...Object.values(metadata), ...Object.values(metadata)]);
  },
  async status_code_and_message(client) {
    const responseStatus = { code: 2, message: "test status message" };
    await assert.rejects(client.unaryCall({ responseStatus }), responseStatus);
    await assert.rejects(toArray(client.fullDuplexCall([{ responseStatus }])), responseStatus);
  },
  async special_status_message(client) {
    const responseStatus = {
      code: 2,
      message: "\t\ntest with whitespace\r\nand Unicode BMP ☺ and non-BMP 😈\t\n",
    };
    await assert.rejects(client.unaryCall({ responseStatus }), responseStatus);
  },
  async unimplemented_method(client) {
    await assert.rejects(client.unimplementedCall({}), { code: Code.UNIMPLEMENTED });
  },
  async unimplemented_service(_client, channel) {
    await assert.rejects(createClient(UnimplementedService, channel).unimplementedCall({}), {
      code: Code.UNIMPLEMENTED,
    });
  },
  async cancel_after_begin(client) {
    const controller = new AbortController();
    const response = client.streamingInputCall(new PassThrough(), { signal: controller.signal });
    controller.abort();
    await assert.rejects(response, { code: Code.CANCELLED });
  },
  async cancel_after_first_response(client) {
    const controller = new AbortController();
    const requests = new PassThrough({ objectMode: true });
    requests.write({ ...asking(31_415), ...zeros(27_182) });
    const responses = client.fullDuplexCall(requests, { signal: controller.signal });
    assert.equal(sizeOf((await responses.next()).value), 31_415);
    controller.abort();
    await assert.rejects(responses.next(), { code: Code.CANCELLED });
  },
  async timeout_on_sleeping_server(client) {
    const requests = new PassThrough({ objectMode: true });
    requests.write(zeros(27_182));
    await assert.rejects(toArray(client.fullDuplexCall(requests, { timeoutMs: 1 })), {
      code: Code.DEADLINE_EXCEEDED,
    });
  },
};

for (const isSecure of [false, true]) {
  describe(isSecure ? "over mutual TLS" : "in cleartext", () => {
    let server;
    let channel;
    before(async () => {
      const authority = isSecure ? await createAuthority() : undefined;
      const withCa = async (identity) => identity && { ca: authority.cert, ...(await identity) };
      server = await startGrpcJs(await withCa(authority?.issueServer()));
      channel = createChannel(`127.0.0.1:${server.port}`, { tls: await withCa(authority?.issueClient()) });
    });
    after(async () => {
      await channel.close({ graceMs: 0 });
      server.forceShutdown();
    });
    for (const [name, run] of Object.entries(cases))
      test(name, () => run(createClient(TestService, channel), channel));
  });
}

// A grpc-js server never compresses, so these two cases run against Martlet's.
test("server_compressed_unary and server_compressed_streaming", async (t) => {
  const channel = inProcessChannel(testServices());
  t.after(() => channel.close());
  const client = createClient(TestService, channel);
  for (const value of [true, false]) {
    assert.equal(sizeOf(await client.unaryCall({ ...large, responseCompressed: { value } })), 314_159);
  }
  const responseParameters = [{ size: 31_415, compressed: { value: true } }, { size: 92_653 }];
  assert.deepEqual(await sizesOf(client.streamingOutputCall({ responseParameters })), [31_415, 92_653]);
});

test("calls go on across the GOAWAY frames and the stream limit of grpc-js", async (t) => {
  const server = await startGrpcJs(undefined, {
    "grpc.max_connection_age_ms": 50,
    "grpc.max_concurrent_streams": 4,
  });
  t.after(() => server.forceShutdown());
  let lookUps = 0;
  const channel = createChannel(() => ++lookUps && [`127.0.0.1:${server.port}`]);
  t.after(() => channel.close());
  const client = createClient(TestService, channel);
  async function caller() {
    while (lookUps < 4) assert.equal(sizeOf(await client.unaryCall({ responseSize: 3 })), 3);
  }
  await Promise.all(Array.from({ length: 16 }, caller));
});
