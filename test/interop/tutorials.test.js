// Follows each tutorial from top to bottom, with the page's own files and commands.
import assert from "node:assert/strict";
import { readFile, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { test } from "node:test";
import { freePort, launch, output, untilListening } from "../support/processes.js";
import { samplesOf } from "../support/project.js";
import { linkedProject } from "./samples/project.js";

/** In a page's output, "…" stands for a figure. */
function patternOf(text) {
  const literal = text.trim().replace(/[$()*+.?[\\\]^{|}]/g, "\\$&");
  return new RegExp(`^${literal.replaceAll("…", "[\\d.]+")}$`);
}

/** Saves each listing, runs each command, and compares what it prints with the text block after it. */
async function follow(t, page) {
  const cwd = await linkedProject(t);
  const port = await freePort();
  let server;
  let printed;
  let comparisons = 0;

  async function stopServer() {
    if (server === undefined) return;
    server.kill("SIGINT");
    assert.equal(await server.exited, 0, server.text);
  }

  for (const { language, line, code: original } of samplesOf(page)) {
    const code = original.replace(/\b(8080|8443)\b/g, port);
    if (language === "text") {
      assert.match(printed.trim(), patternOf(code), `${page}:${line} differs from:\n${printed}`);
      comparisons++;
    } else if (language !== "sh") {
      const [, file] = /^\/\/ (\w+\.\w+)\n/.exec(code) ?? assert.fail(`${page}:${line} names no file`);
      await writeFile(join(cwd, file), code);
    } else if (code === "node server.js\n") {
      await stopServer();
      server = await launch(t, "sh", ["-c", `cd "$0" && exec ${code}`, cwd]);
      await untilListening(server, port);
    } else {
      // The project has its packages already, and the tests of the package cover installing.
      printed = await output("sh", ["-ec", code.replace(/^npm .*\n/gm, "")], { cwd });
    }
  }
  assert.ok(comparisons > 0);
  await stopServer();
  return cwd;
}

test("the tutorial of a service works as it is written", async (t) => {
  await follow(t, "docs/tutorial-service.md");
});

test("the tutorial of a protocol works as it is written, and its check finds the mistake", async (t) => {
  const cwd = await follow(t, "docs/tutorial-protocol.md");
  const path = join(cwd, "tally.js");
  await writeFile(path, (await readFile(path, "utf8")).replace(/.*reader\.rewind\(\).*\n/, ""));
  await assert.rejects(output(process.execPath, ["check.js"], { cwd }), /Split at byte.*ERR_PROTOCOL_CHECK/s);
});
