// Runs the tests once on each transport, or with --interop those that need system programs.
// Other arguments select files by a part of their path: `node test/run.js http1/ routing/`.
import { spawnSync } from "node:child_process";
import { readdirSync, readFileSync } from "node:fs";
import { join, sep } from "node:path";
import { fileURLToPath } from "node:url";

const root = fileURLToPath(new URL(".", import.meta.url));
const interop = process.argv.includes("--interop");
const filters = process.argv.slice(2).filter((argument) => !argument.startsWith("--"));

const files = readdirSync(root, { recursive: true })
  .map((file) => file.replaceAll(sep, "/"))
  .filter((file) => file.endsWith(".test.js") && file.startsWith("interop/") === interop)
  .filter((file) => filters.length === 0 || filters.some((filter) => file.includes(filter)))
  .sort()
  .map((file) => join(root, file));

function run(transport, selected) {
  if (selected.length === 0) return true;
  console.log(`\n${selected.length} test files on the ${transport} transport`);
  const flags = ["--test", "--test-reporter=spec", "--test-timeout=180000"];
  const env = { ...process.env, TEST_TRANSPORT: transport };
  return spawnSync(process.execPath, [...flags, ...selected], { env, stdio: "inherit" }).status === 0;
}

const opensPorts = (file) =>
  /support\/(serve|versions|frame-client|websocket-peer)\.js/.test(readFileSync(file, "utf8"));
const passed = [run("handle", files), interop || run("socket", files.filter(opensPorts))];
process.exit(files.length > 0 && passed.every(Boolean) ? 0 : 1);
