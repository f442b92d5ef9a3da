import assert from "node:assert/strict";
import { test } from "node:test";
import { fileURLToPath } from "node:url";
import { grpc } from "martlet/grpc";
import { Catalog } from "../grpc/gen/catalog_pb.js";
import { framed, start } from "../grpc/wire.js";
import { launchExample, output } from "../support/processes.js";

const ROOT = fileURLToPath(new URL("../../", import.meta.url));
const GRPC = ["--protocol", "grpc", "--http2-prior-knowledge"];

const bufCurl = (...args) => output(`${ROOT}node_modules/.bin/buf`, ["curl", ...args], { cwd: ROOT });
const messagesIn = (text) => JSON.parse(`[${text.replace(/\}\s*\{/g, "},{")}]`);

for (const version of ["grpc-v1", "grpc-v1alpha"]) {
  test(`buf curl lists and calls the example's methods through reflection ${version}`, async (t) => {
    const { url } = await launchExample(t, "server.js");
    const flags = [...GRPC, "--reflect-protocol", version];
    const methods = (await bufCurl(...flags, "--list-methods", url)).split("\n");
    for (const name of ["demo.EchoService/Chat", "grpc.health.v1.Health/Watch"])
      assert.ok(methods.includes(name));
    const call = async (path, data) => messagesIn(await bufCurl(...flags, "-d", data, `${url}/${path}`));
    assert.deepEqual(await call("demo.EchoService/Repeat", '{"text":"a","count":2}'), [
      { text: "a" },
      { text: "a", index: 1 },
    ]);
    assert.deepEqual(await call("demo.EchoService/Collect", '{"text":"a"}{"text":"b"}'), [{ text: "a b" }]);
    assert.deepEqual(await call("demo.EchoService/Chat", '{"text":"a"}'), [{ text: "a" }]);
    assert.deepEqual(await call("grpc.health.v1.Health/Check", "{}"), [{ status: "SERVING" }]);
  });
}

test("buf curl links a file with imports and extensions that came through reflection", async (t) => {
  const { server } = await start(t, grpc().add(Catalog, { describe: () => ({ name: "item" }) }));
  const text = await bufCurl(...GRPC, "-d", '{"size":"SMALL"}', `${server.url}/catalog.Catalog/Describe`);
  assert.deepEqual(messagesIn(text), [{ name: "item" }]);
});

test("buf curl speaks gRPC-Web to the example, and sees its errors", async (t) => {
  const { url } = await launchExample(t, "server.js");
  for (const version of [[], ["--http2-prior-knowledge"]]) {
    const call = (method, data) =>
      bufCurl(
        "--protocol",
        "grpcweb",
        ...version,
        "--schema",
        "examples/proto",
        "-d",
        data,
        `${url}/demo.EchoService/${method}`,
      );
    assert.deepEqual(messagesIn(await call("Say", '{"text":"hi"}')), [{ text: "hi" }]);
    await assert.rejects(call("Repeat", '{"count":101}'), /invalid_argument.*100 at most/s);
  }
});

test("the example's service without protobuf adds up JSON", async (t) => {
  const { url } = await launchExample(t, "server.js");
  const init = {
    method: "POST",
    headers: { "content-type": "application/grpc-web+json" },
    body: framed("[1,2]"),
  };
  assert.match(
    await (await fetch(`${url}/demo.Calculator/Sum`, init)).text(),
    /\{"sum":3\}.*grpc-status: 0/s,
  );
});
