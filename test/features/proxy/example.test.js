import assert from "node:assert/strict";
import { test } from "node:test";
import { clientOf, serveEcho } from "../../client/grpc-support.js";
import { launchExample } from "../../support/processes.js";
import { agentFor, mirror, nodeHttp1 } from "../../support/upstreams.js";

test("the gateway example passes HTTP and gRPC to their services, and stops on SIGTERM", async (t) => {
  const env = { WEB: (await nodeHttp1(t, mirror)).url, ECHO: (await serveEcho(t)).url };
  const gateway = await launchExample(t, "gateway.js", env);
  const { body } = await agentFor(t).request(`${gateway.url}/api/hello?a`);
  assert.equal((await body.json()).url, "/hello?a");
  assert.equal((await clientOf(t, gateway.url).say({ text: "a" })).text, "a");
  gateway.kill("SIGTERM");
  assert.equal(await gateway.exited, 0);
});
