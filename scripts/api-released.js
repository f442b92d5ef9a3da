// Fails if api/ has lost or changed a line that it had at the release.
import { execFileSync } from "node:child_process";
import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { breakingChanges } from "./api-changes.js";
import { root } from "./entry-points.js";

const RELEASE = "8a60efc";
const REVIEWED = "scripts/api-reviewed.json";

const read = (file) => readFileSync(join(root, file), "utf8");
const reportOf = (files, textOf) => new Map(files.map((file) => [file, textOf(file)]));

function atRelease(command, path) {
  try {
    return execFileSync("git", [...command, `${RELEASE}:${path}`], { cwd: root, encoding: "utf8" });
  } catch (cause) {
    throw new Error(`Commit ${RELEASE} is needed. In a shallow clone, run: git fetch --unshallow`, { cause });
  }
}

const releasedFiles = atRelease(["ls-tree", "--name-only"], "api").trim().split("\n");
const changes = breakingChanges(
  reportOf(releasedFiles, (file) => atRelease(["show"], `api/${file}`)),
  reportOf(readdirSync(join(root, "api")), (file) => read(`api/${file}`)),
  JSON.parse(read(REVIEWED)),
);

if (changes.length === 0) {
  console.log(`api/ has all that ${RELEASE} released.`);
} else {
  const entries = changes.map((change) => ({ ...change, now: "", why: "" }));
  console.error(JSON.stringify(entries, null, 2));
  console.error(
    `These released lines are gone from api/, or have changed. Restore them. If a change breaks no program, add it to ${REVIEWED}, with the line as it is now and the reason.`,
  );
  process.exitCode = 1;
}
