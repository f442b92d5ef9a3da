// Every code sample of the README and docs/ is compiled, and then run in a folder of its own.
// samples/prelude.js has the names that a sample need not declare, and samples/files/PAGE/ its files.
import assert from "node:assert/strict";
import { existsSync } from "node:fs";
import { cp, mkdir, readFile, writeFile } from "node:fs/promises";
import { availableParallelism } from "node:os";
import { basename, join } from "node:path";
import { test } from "node:test";
import { createServer, Router } from "martlet";
import { http2 } from "martlet/http2";
import { parseAllDocuments } from "yaml";
import { router as echoService } from "../../examples/grpc.js";
import { root } from "../../scripts/entry-points.js";
import { createAuthority } from "../support/certificates.js";
import { output, scratchFolder } from "../support/processes.js";
import { projectFiles, samplesOf, tsc } from "../support/project.js";
import { linkedProject } from "./samples/project.js";

const SUPPORT = join(root, "test/interop/samples");
const NOT_RUN = 75;
const EXTENSIONS = { js: "js", javascript: "js", mjs: "js", ts: "ts", typescript: "ts" };
const PARSERS = {
  json: (code) => JSON.parse(code),
  yaml: (code) =>
    assert.deepEqual(
      parseAllDocuments(code).flatMap(({ errors }) => errors),
      [],
    ),
  sh: (code) => output("bash", ["-n", "-c", code]),
};

// PAGES=grpc limits the run to the pages with that in their path.
const samples = projectFiles()
  .filter((file) => file.includes(process.env.PAGES ?? ""))
  .filter((file) => /^(docs\/.*|[^/]*)\.md$/.test(file))
  .flatMap(samplesOf)
  .map((sample) => ({ ...sample, name: `${sample.page}:${sample.line}` }));

const programs = samples
  // The files of a tutorial import each other, so tutorials.test.js runs them together.
  .filter(({ language, page }) => language in EXTENSIONS && !page.startsWith("docs/tutorial-"))
  .map((sample) => {
    const stem = sample.name.replace(/\W/g, "-");
    return { ...sample, stem, file: `${stem}.${EXTENSIONS[sample.language]}` };
  });

/** A project that has Martlet, the development dependencies and the examples' generated code. */
async function createProject(t) {
  const folder = await linkedProject(t);
  await generateMessages(join(folder, "gen"));
  await writeFile(join(folder, "prelude.d.ts"), await declarePrelude());
  for (const program of programs) await writeFile(join(folder, program.file), sourceOf(program));
  return folder;
}

/** As examples/gen, but with declarations, so that the samples' messages are checked too. */
function generateMessages(out) {
  const bin = (name) => join(root, "node_modules/.bin", name);
  const plugin = { local: bin("protoc-gen-es"), out, opt: ["target=js+dts", "import_extension=js"] };
  const template = JSON.stringify({ version: "v2", plugins: [plugin] });
  return output(bin("buf"), ["generate", join(root, "examples/proto"), "--template", template]);
}

/** The text of a program's file. Leading lines give errors the line numbers of the page. */
function sourceOf({ page, line, code }) {
  // What another library's types say of a program written for that library is not ours to mend.
  const isForeign = page === "docs/migrating.md" && !code.includes('from "martlet');
  const inOwnFolder = code.replace(/(["'`])\/(?=(etc|run|srv|tmp|var)\/)/g, "$1");
  return `${isForeign ? "// @ts-nocheck" : ""}${"\n".repeat(line)}${inOwnFolder}`;
}

async function declarePrelude() {
  const path = join(SUPPORT, "prelude.js");
  const names = [...(await readFile(path, "utf8")).matchAll(/^export const (\w+)/gm)].map(([, name]) => name);
  return names
    .map((name) => `declare const ${name}: typeof import(${JSON.stringify(path)}).${name};`)
    .join("\n");
}

/** The files that every sample finds. */
async function createFiles(t) {
  const folder = await scratchFolder(t);
  const authority = await createAuthority();
  const pems = { ...(await authority.issueServer()), ca: authority.cert };
  for (const [name, pem] of Object.entries(pems)) await writeFile(join(folder, `${name}.pem`), pem);
  await cp(join(root, "examples/proto"), join(folder, "proto"), { recursive: true });
  for (const name of ["run/shop", "var/lib/shop"]) await mkdir(join(folder, name), { recursive: true });
  return folder;
}

/** What a sample finds at localhost:8080. */
async function startStandIn(t) {
  const router = new Router()
    .use(echoService)
    .any("/v1/people/*", (_req, res) => res.json({ id: 1, name: "Ada" }))
    .get("/v1/names", (_req, res) => res.header("content-type", "application/x-ndjson").send('"Ada"\n'))
    .any("/*", (_req, res) => res.json({}));
  const server = await createServer({ router, protocols: [http2()] }).start();
  t.after(() => server.stop());
  return server;
}

test("the programs in the documentation compile and run", {
  concurrency: availableParallelism(),
}, async (t) => {
  assert.ok(programs.length > 0, "No sample was found");
  const [project, files, { port }] = await Promise.all([createProject(t), createFiles(t), startStandIn(t)]);
  const errors = await tsc(project, ["prelude.d.ts", ...programs.map(({ file }) => file)], {
    checkJs: true,
    noImplicitAny: false,
    useUnknownInCatchVariables: false,
    moduleDetection: "force",
    skipLibCheck: true,
    rootDir: "/",
    outDir: "built",
  });
  const isIn = (error, { file }) => error.startsWith(`${file}(`);
  assert.deepEqual(
    errors.filter((error) => !programs.some((program) => isIn(error, program))),
    [],
  );

  async function check(t, program) {
    const own = errors.filter((error) => isIn(error, program));
    assert.ok(own.length === 0, own.join("\n"));
    const cwd = await scratchFolder(t);
    for (const from of [files, join(SUPPORT, "files", basename(program.page, ".md"))].filter(existsSync)) {
      await cp(from, cwd, { recursive: true });
    }
    const folder = program.file.endsWith(".ts") ? join(project, "built", project) : project;
    const args = [join(SUPPORT, "run.js"), join(folder, `${program.stem}.js`), port];
    await output(process.execPath, args, {
      cwd,
      env: { CONFIG_KEY: Buffer.alloc(32).toString("base64") },
      timeout: 60_000,
    }).catch((error) => {
      if (error.code !== NOT_RUN) assert.fail(error.stderr || "It did not reach its last line");
      t.skip(`compiled; running it ${error.stderr.split("\n").at(-1)}`);
    });
  }
  await Promise.all(programs.map((program) => t.test(program.name, (t) => check(t, program))));
});

test("the JSON, YAML and shell samples parse, and every block names its language", async () => {
  for (const { name, language, code } of samples) {
    assert.notEqual(language, "", `${name} names no language`);
    await assert.doesNotReject(async () => PARSERS[language]?.(code), name);
  }
});
