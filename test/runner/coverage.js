// V8 writes each process's coverage to a folder, and c8 makes the table of it.
import { spawnSync } from "node:child_process";
import { existsSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { root } from "../../scripts/entry-points.js";

const coverageFolder = join(root, "coverage/tmp");
const DIST = pathToFileURL(join(root, "dist/")).href;

/** Makes a planned process write its coverage. */
export function withCoverage(run) {
  const nodeFlags = [...run.nodeFlags, `--import=${new URL("own-coverage.js", import.meta.url)}`];
  return { ...run, nodeFlags, env: { ...run.env, NODE_V8_COVERAGE: coverageFolder } };
}

export function clearCoverage() {
  rmSync(coverageFolder, { recursive: true, force: true });
}

/** The built files don't name their maps, which also saves every process from reading and copying them. */
function sourceMapOf(url) {
  const file = new URL(`${url}.map`);
  if (!existsSync(file)) return undefined;
  const map = JSON.parse(readFileSync(file, "utf8"));
  return { data: { ...map, sources: map.sources.map((source) => new URL(source, url).href) } };
}

/** Leaves only our own code in the folder, with the maps that lead from it to src/. */
function keepOwnCode() {
  const maps = {};
  function isOwn({ url }) {
    if (url.startsWith(DIST)) maps[url] ??= sourceMapOf(url);
    return maps[url] !== undefined;
  }
  for (const name of readdirSync(coverageFolder)) {
    const file = join(coverageFolder, name);
    try {
      const { result } = JSON.parse(readFileSync(file, "utf8"));
      writeFileSync(file, JSON.stringify({ result: result.filter(isOwn) }));
    } catch (error) {
      // A process that a test killed may have written half of its file.
      if (!(error instanceof SyntaxError)) throw error;
      rmSync(file);
    }
  }
  writeFileSync(join(coverageFolder, "maps.json"), JSON.stringify({ result: [], "source-map-cache": maps }));
}

/** Prints the table, and tells whether that worked. */
export function reportCoverage() {
  keepOwnCode();
  const c8 = join(root, "node_modules/c8/bin/c8.js");
  return spawnSync(process.execPath, [c8, "report"], { cwd: root, stdio: "inherit" }).status === 0;
}
