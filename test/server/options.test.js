import assert from "node:assert/strict";
import { test } from "node:test";
import { createServer, runWorkers } from "martlet";

const pem = { key: "k", cert: "c" };
const mistakes = [
  [{ prot: 80 }, /"prot" is unknown/],
  [{ port: 70_000 }, /"port" must be an integer from 0 to 65535/],
  [{ port: 80, path: "/tmp/a.sock" }, /"path" cannot go with a port/],
  [{ path: "a".repeat(300) }, /"path" must be a path of 1 to \d+ bytes/],
  [{ http1: false }, /"protocols" must have a selector/],
  [{ protocols: [{ selectors: [{ name: "a" }] }] }, /"protocols" must be/],
  [{ protocols: [{ selectors: {} }] }, /"protocols" must be/],
  [{ limits: { maxConnections: 0 } }, /"limits.maxConnections" must be/],
  [{ timeouts: { maxConnectionAgeMs: -1 } }, /"timeouts.maxConnectionAgeMs" must be/],
  [{ tls: {} }, /"tls" needs both key and cert/],
  [{ tls: { cert: "c" } }, /"tls" needs both key and cert/],
  [{ tls: { ...pem, requestCerts: true } }, /"tls.requestCerts" is unknown/],
  [{ tls: { serverNames: { a: { ...pem, ca: "x" } } } }, /"tls.serverNames.a.ca" is unknown/],
  [{ tls: { serverNames: { a: pem }, SNICallback() {} } }, /serverNames or SNICallback/],
  [{ proxyProtocol: true }, /"proxyProtocol.trustedAddresses" must list/],
  [{ proxyProtocol: { trustedAddresses: ["10.0.0.0/33"] } }, /"10.0.0.0\/33", which is not/],
  [{ proxyProtocol: { trustedAddresses: ["localhost"] } }, /"localhost", which is not/],
  [{ listeners: { default: {} } }, /"listeners.default" has the name/],
  [{ listeners: [{}] }, /"listeners" must be an object/],
  [{ listeners: { admin: { limits: { maxBody: 1 } } } }, /"listeners.admin.limits.maxBody" is unknown/],
  [{ listeners: { admin: { http1: false } } }, /"listeners.admin.protocols" must have/],
  [{ features: [() => {}] }, /"features" must be an array of features/],
  [{ features: [{ name: "a" }, { name: "a" }] }, /two features named "a"/],
  [{ features: [{ name: "a", async setup() {} }] }, /"a", whose setup\(\) is async/],
  [{ stopOnSignals: { grace: 1 } }, /"stopOnSignals.grace" is unknown/],
  [{ logger: {} }, /"logger" must be/],
];

for (const [options, message] of mistakes) {
  test(`createServer refuses ${JSON.stringify(options).slice(0, 80)} and names the option`, () => {
    assert.throws(() => createServer(options), { code: "ERR_INVALID_OPTION", message });
  });
}

test("stop and runWorkers check their options too", async () => {
  await assert.rejects(createServer().stop({ grace: 1 }), /"grace" is unknown/);
  await assert.rejects(runWorkers(createServer, { count: 0 }), /"count" must be/);
  await assert.rejects(runWorkers(createServer()), /takes a function/);
});
