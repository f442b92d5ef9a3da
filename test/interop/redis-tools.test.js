import assert from "node:assert/strict";
import { writeFile } from "node:fs/promises";
import { join } from "node:path";
import { test } from "node:test";
import { createAuthority } from "../support/certificates.js";
import { launchExample, output, scratchFolder } from "../support/processes.js";

async function makeTls(t) {
  const folder = await scratchFolder(t);
  const authority = await createAuthority();
  const pems = { ...(await authority.issueServer()), ca: authority.cert };
  for (const [name, pem] of Object.entries(pems)) await writeFile(join(folder, name), pem);
  const trust = ["--cacert", join(folder, "ca")];
  return {
    env: { TLS_KEY: join(folder, "key"), TLS_CERT: join(folder, "cert") },
    curl: trust,
    redis: ["--tls", ...trust],
  };
}

for (const isSecure of [false, true]) {
  const name = isSecure ? "over TLS" : "in cleartext";

  async function start(t) {
    const tls = isSecure ? await makeTls(t) : { env: {}, curl: [], redis: [] };
    const { url, port } = await launchExample(t, "kv/server.js", tls.env);
    const redis = (program, ...args) =>
      output(program, ["-h", "127.0.0.1", "-p", String(port), ...tls.redis, ...args]);
    return { redis, curl: (path, ...args) => output("curl", ["-sSf", ...tls.curl, ...args, url + path]) };
  }

  test(`redis-cli and curl share one port and one store ${name}`, async (t) => {
    const { redis, curl } = await start(t);
    assert.equal(await redis("redis-cli", "set", "vögel", "martlet"), "OK\n");
    assert.equal(await curl("/keys/v%C3%B6gel"), "martlet");
    await curl("/keys/other", "-X", "PUT", "-d", "swift");
    assert.equal(await redis("redis-cli", "get", "other"), "swift\n");
    assert.equal(await redis("redis-cli", "del", "other", "none"), "1\n");
    assert.match(await redis("redis-cli", "fly"), /unknown command 'FLY'/);
  });

  test(`no command of a pipelining redis-benchmark is lost ${name}`, async (t) => {
    const { redis } = await start(t);
    const report = await redis("redis-benchmark", ..."-t set,get,incr -n 8000 -c 10 -P 16 --csv".split(" "));
    assert.match(report, /"SET".*\n"GET".*\n"INCR"/);
    assert.equal(await redis("redis-cli", "get", "counter:__rand_int__"), "8000\n");
  });
}
