// gRPC's interop test cases, with Python's grpcio, and so gRPC's C core, as the client.
import assert from "node:assert/strict";
import { writeFile } from "node:fs/promises";
import { join } from "node:path";
import { describe, test } from "node:test";
import { fileURLToPath } from "node:url";
import { FileDescriptorSetSchema } from "@bufbuild/protobuf/wkt";
import { Router } from "martlet";
import { http2 } from "martlet/http2";
import { TestService } from "../grpc/gen/grpc/testing/test_pb.js";
import { testServices } from "../grpc/test-service.js";
import { encode } from "../grpc/wire.js";
import { createAuthority } from "../support/certificates.js";
import { output, scratchFolder } from "../support/processes.js";
import { serve } from "../support/serve.js";

const SCRIPT = fileURLToPath(new URL("grpcio_client.py", import.meta.url));
const python = async (...args) => (await output("/usr/bin/python3", [SCRIPT, ...args])).trim();

const cases = (await python()).split(" ");
const authority = await createAuthority();
const securities = { "in cleartext": undefined, "over TLS": await authority.issueServer() };

for (const [security, tls] of Object.entries(securities)) {
  describe(`grpcio ${security}`, () => {
    for (const name of cases) {
      if (tls && name === "concurrent_large_unary") continue;
      test(name, async (t) => {
        const descriptors = join(await scratchFolder(t), "test.binpb");
        await writeFile(descriptors, encode(FileDescriptorSetSchema, { file: [TestService.file.proto] }));
        const server = await serve(t, {
          router: new Router().use(testServices()),
          protocols: [http2()],
          tls,
        });
        assert.equal(
          await python(name, String(server.port), descriptors, ...(tls ? [authority.cert] : [])),
          "passed",
        );
        assert.deepEqual(server.log.errors, []);
      });
    }
  });
}
