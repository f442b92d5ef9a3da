// gRPC's interop test cases, with grpc-js as the client.
import assert from "node:assert/strict";
import { once } from "node:events";
import { describe, test } from "node:test";
import { fileURLToPath } from "node:url";
import { compressionAlgorithms, credentials, loadPackageDefinition, Metadata, status } from "@grpc/grpc-js";
import { loadSync } from "@grpc/proto-loader";
import { Router } from "martlet";
import { http2 } from "martlet/http2";
import { testServices } from "../grpc/test-service.js";
import { createAuthority } from "../support/certificates.js";
import { serve } from "../support/serve.js";

const PROTO = fileURLToPath(new URL("../grpc/proto/grpc/testing/test.proto", import.meta.url));
const { TestService, UnimplementedService } = loadPackageDefinition(loadSync(PROTO)).grpc.testing;

const GZIP = { "grpc.default_compression_algorithm": compressionAlgorithms.gzip };
/** The write flag that leaves one message uncompressed. */
const NO_COMPRESS = 2;
const REQUEST_SIZES = [27182, 8, 1828, 45904];
const RESPONSE_SIZES = [31415, 9, 2653, 58979];

const zeros = (size) => ({ payload: { body: Buffer.alloc(size) } });
const LARGE = { responseSize: 314159, ...zeros(271828) };
const sizesOf = (responses) => responses.map(({ payload }) => payload.body.length);
const asking = (size) => ({ responseParameters: [{ size }] });

/** Starts a call that has one response. Gives a promise of it, with the `call`. */
function single(client, method, ...args) {
  let call;
  const response = new Promise((resolve, reject) => {
    call = client[method](...args, (error, value) => (error ? reject(error) : resolve(value)));
  });
  return Object.assign(response, { call });
}

async function largeUnary(client, extra) {
  assert.deepEqual(
    (await single(client, "unaryCall", { ...LARGE, ...extra })).payload.body,
    Buffer.alloc(314159),
  );
}

const cases = {
  async empty_unary(connect) {
    assert.deepEqual(await single(connect(), "emptyCall", {}), {});
  },
  large_unary: (connect) => largeUnary(connect()),
  async client_compressed_unary(connect) {
    await assert.rejects(largeUnary(connect(), { expectCompressed: { value: true } }), {
      code: status.INVALID_ARGUMENT,
    });
    await largeUnary(connect(GZIP), { expectCompressed: { value: true } });
    await largeUnary(connect(), { expectCompressed: { value: false } });
  },
  // Neither client shows a message's flag; test/grpc/calls.test.js checks it on the wire.
  async server_compressed_unary(connect) {
    for (const value of [true, false]) await largeUnary(connect(), { responseCompressed: { value } });
  },
  async client_streaming(connect) {
    const response = single(connect(), "streamingInputCall");
    for (const size of REQUEST_SIZES) response.call.write(zeros(size));
    response.call.end();
    assert.equal((await response).aggregatedPayloadSize, 74922);
  },
  async client_compressed_streaming(connect) {
    const first = { expectCompressed: { value: true }, ...zeros(27182) };
    const probe = single(connect(), "streamingInputCall");
    probe.call.end(first);
    await assert.rejects(probe, { code: status.INVALID_ARGUMENT });
    const response = single(connect(GZIP), "streamingInputCall");
    response.call.write(first);
    response.call.write({ expectCompressed: { value: false }, ...zeros(45904) }, NO_COMPRESS);
    response.call.end();
    assert.equal((await response).aggregatedPayloadSize, 73086);
  },
  async server_streaming(connect) {
    const call = connect().streamingOutputCall({
      responseParameters: RESPONSE_SIZES.map((size) => ({ size })),
    });
    assert.deepEqual(sizesOf(await call.toArray()), RESPONSE_SIZES);
  },
  async server_compressed_streaming(connect) {
    const responseParameters = [
      { size: 31415, compressed: { value: true } },
      { size: 92653, compressed: { value: false } },
    ];
    assert.deepEqual(
      sizesOf(await connect().streamingOutputCall({ responseParameters }).toArray()),
      [31415, 92653],
    );
  },
  async ping_pong(connect) {
    const call = connect().fullDuplexCall();
    const responses = call[Symbol.asyncIterator]();
    for (const [index, size] of RESPONSE_SIZES.entries()) {
      call.write({ ...asking(size), ...zeros(REQUEST_SIZES[index]) });
      assert.deepEqual(sizesOf([(await responses.next()).value]), [size]);
    }
    call.end();
    assert.equal((await responses.next()).done, true);
  },
  async empty_stream(connect) {
    assert.deepEqual(await connect().fullDuplexCall().end().toArray(), []);
  },
  async custom_metadata(connect) {
    const [header, trailer] = ["x-grpc-test-echo-initial", "x-grpc-test-echo-trailing-bin"];
    const metadata = new Metadata();
    metadata.set(header, "test_initial_metadata_value");
    metadata.set(trailer, Buffer.of(0xab, 0xab, 0xab));
    const unary = () => single(connect(), "unaryCall", LARGE, metadata).call;
    const duplex = () =>
      connect()
        .fullDuplexCall(metadata)
        .end({ ...asking(314159), ...zeros(271828) })
        .resume();
    for (const start of [unary, duplex]) {
      const call = start();
      const [[headers], [outcome]] = await Promise.all([once(call, "metadata"), once(call, "status")]);
      assert.deepEqual(
        [outcome.code, headers.get(header), outcome.metadata.get(trailer)],
        [status.OK, metadata.get(header), metadata.get(trailer)],
      );
    }
  },
  async status_code_and_message(connect) {
    const request = { responseStatus: { code: 2, message: "test status message" } };
    const expected = { code: 2, details: "test status message" };
    await assert.rejects(single(connect(), "unaryCall", request), expected);
    await assert.rejects(connect().fullDuplexCall().end(request).toArray(), expected);
  },
  async special_status_message(connect) {
    const message = "\t\ntest with whitespace\r\nand Unicode BMP ☺ and non-BMP 😈\t\n";
    await assert.rejects(single(connect(), "unaryCall", { responseStatus: { code: 2, message } }), {
      code: 2,
      details: message,
    });
  },
  unimplemented_method: (connect) =>
    assert.rejects(single(connect(), "unimplementedCall", {}), { code: status.UNIMPLEMENTED }),
  unimplemented_service: (connect) =>
    assert.rejects(single(connect({}, UnimplementedService), "unimplementedCall", {}), {
      code: status.UNIMPLEMENTED,
    }),
  async cancel_after_begin(connect) {
    const response = single(connect(), "streamingInputCall");
    response.call.cancel();
    await assert.rejects(response, { code: status.CANCELLED });
  },
  async cancel_after_first_response(connect) {
    const call = connect().fullDuplexCall();
    call.write({ ...asking(31415), ...zeros(27182) });
    await once(call, "data");
    call.cancel();
    assert.equal((await once(call, "error"))[0].code, status.CANCELLED);
  },
  async timeout_on_sleeping_server(connect) {
    const call = connect().fullDuplexCall({ deadline: Date.now() + 1 });
    call.write(zeros(27182));
    await assert.rejects(call.toArray(), { code: status.DEADLINE_EXCEEDED });
  },
  async concurrent_large_unary(connect) {
    const client = connect({ "grpc-node.max_session_memory": 1024 });
    // The first call brings the server's SETTINGS, and with them its limit on streams.
    await largeUnary(client);
    await Promise.all(Array.from({ length: 1000 }, () => largeUnary(client)));
  },
};

const authority = await createAuthority();
const securities = {
  "in cleartext": [undefined, credentials.createInsecure()],
  "over TLS": [await authority.issueServer(), credentials.createSsl(Buffer.from(authority.cert))],
};

for (const [security, [tls, channelCredentials]] of Object.entries(securities)) {
  describe(`grpc-js ${security}`, () => {
    for (const [name, run] of Object.entries(cases)) {
      // It moves over 500 MiB, and once is enough.
      if (tls && name === "concurrent_large_unary") continue;
      test(name, async (t) => {
        const server = await serve(t, {
          router: new Router().use(testServices()),
          protocols: [http2()],
          tls,
        });
        await run((options, Client = TestService) => {
          const direct = { "grpc.enable_http_proxy": 0, "grpc.ssl_target_name_override": "localhost" };
          const client = new Client(`127.0.0.1:${server.port}`, channelCredentials, {
            ...direct,
            ...options,
          });
          t.after(() => client.close());
          return client;
        });
        assert.deepEqual(server.log.errors, []);
      });
    }
  });
}
