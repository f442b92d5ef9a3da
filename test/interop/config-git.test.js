import assert from "node:assert/strict";
import { symlink, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { test } from "node:test";
import { Router } from "martlet";
import { gitSource } from "martlet/config";
import { freePort, launch, output, untilListening } from "../support/processes.js";
import { serve } from "../support/serve.js";
import { folderWith, load, watch } from "../toolkit/config/support.js";

async function repository(t, files, hash = "sha1") {
  const folder = await folderWith(t, files);
  const identity = [
    "-c",
    "user.name=test",
    "-c",
    "user.email=test@example.com",
    "-c",
    "commit.gpgSign=false",
  ];
  const git = async (...args) => (await output("git", [...identity, ...args], { cwd: folder })).trim();
  const commit = async (text) => {
    if (text !== undefined) await writeFile(join(folder, "application.yaml"), text);
    await git("add", "--all");
    await git("commit", "--message=change");
    return git("rev-parse", "HEAD");
  };
  await git("init", "--initial-branch=main", `--object-format=${hash}`);
  return { folder, git, commit };
}

for (const hash of ["sha1", "sha256"])
  test(`a file is read at a branch, a tag or a commit, over git's own protocol, with ${hash}`, async (t) => {
    const { folder, git, commit } = await repository(t, { "ü dir/b.json": '{"a": 9}' }, hash);
    const first = await commit("a: 1");
    await commit("a: 2");
    await git("tag", "--annotate", "--message=v", "v2");
    await commit("a: 3");
    await writeFile(join(folder, "application.yaml"), "a: not committed");
    const port = await freePort();
    const daemon = join(await git("--exec-path"), "git-daemon");
    await untilListening(
      await launch(t, daemon, ["--listen=127.0.0.1", `--port=${port}`, "--export-all", folder]),
      port,
    );
    const url = `git://127.0.0.1:${port}${folder}`;
    const read = async (options) => (await load(gitSource(url, options))).number("a");
    const all = [{ ref: first }, { ref: "v2" }, { ref: "main" }, {}, { path: "/ü dir/b.json" }];
    assert.deepEqual(await Promise.all(all.map(read)), [1, 2, 3, 3, 9]);
  });

test("polling follows commits, and keeps the last good one", async (t) => {
  const { folder, commit } = await repository(t, {});
  await commit("a: 1");
  const live = await watch(t, [gitSource(folder, { poll: { intervalMs: 50 } })]);
  await Promise.all([live.nextChange("a"), commit("a: 2")]);
  const [error] = await Promise.all([live.nextError(), commit("a: 1\na: 3")]);
  assert.match(error.message, /HEAD:application.yaml, line 2/);
  assert.equal(live.current.number("a"), 2);
  await Promise.all([live.nextChange("a"), commit("a: 4")]);
  assert.equal(live.current.number("a"), 4);
  live.close();
});

test("what cannot be read is named", async (t) => {
  const { folder, commit } = await repository(t, { "big.yaml": "#".repeat(2 ** 20 + 1) });
  await symlink("application.yaml", join(folder, "link.yaml"));
  await commit("a: 1");
  await assert.rejects(load(gitSource(folder, { path: "no.yaml" })), /not found/);
  await assert.rejects(load(gitSource(folder, { path: "link.yaml" })), /a link/);
  await assert.rejects(load(gitSource(folder, { path: "big.yaml" })), /1 MiB/);
  await assert.rejects(load(gitSource(folder, { ref: "nowhere" })), /git: .*nowhere/);
  await assert.rejects(load(gitSource(join(folder, "no"))), /git: .*repository/);
  await assert.rejects(load(gitSource("ext::true")), /git: .*'ext'/);
});

test("a password in the address is in no error", async (t) => {
  const { url } = await serve(t, { router: new Router().get("/*", (_, res) => res.status(403).send()) });
  await assert.rejects(load(gitSource(`${url.replace("//", "//ada:hunter2@")}/repo.git`)), (error) => {
    assert.match(error.message, /403/);
    return !`${error.stack}${error.cause.stack}`.includes("hunter2");
  });
});
