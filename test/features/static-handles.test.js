// Needs its own process, because it counts the process's open files.
import assert from "node:assert/strict";
import { mkdtempSync, readdirSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { after, test } from "node:test";
import { setImmediate as nextTurn } from "node:timers/promises";
import { createServer, Router } from "martlet";
import { sendFile, staticFiles } from "martlet/static";
import { request } from "martlet/testing";
import { liveBytes } from "../support/memory.js";
import { deferred, recordingLogger } from "../support/serve.js";

const root = mkdtempSync(join(tmpdir(), "martlet-handles-"));
after(() => rmSync(root, { recursive: true }));
for (const name of ["large.txt", "large.txt.gz"]) writeFileSync(join(root, name), Buffer.alloc(1_000_000));

const openFiles = () => readdirSync("/dev/fd").length;

test("the files of a response that is never read are closed when it is collected, and not by Node", async (t) => {
  const warn = t.mock.method(process, "emitWarning");
  const router = new Router().use(staticFiles(root, { precompressed: true }));
  await (await request(router, "/large.txt")).arrayBuffer();
  await liveBytes();
  const before = openFiles();
  for (const coding of ["identity", "gzip"])
    await request(router, "/large.txt", { headers: { "accept-encoding": coding } });
  assert.ok(openFiles() > before);
  while (openFiles() > before) await liveBytes();
  await nextTurn();
  assert.equal(warn.mock.callCount(), 0);
});

test("sendFile closes the file when it fails before it has sent any of it", async () => {
  const failed = deferred();
  const router = new Router().get("/", (req, res) => {
    res.write("begun");
    return sendFile(req, res, join(root, "large.txt"), { download: true }).catch(() =>
      failed.resolve(openFiles()),
    );
  });
  const before = openFiles();
  await request(createServer({ router, logger: recordingLogger() }), "/");
  assert.equal(await failed, before);
});
