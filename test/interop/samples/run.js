// Runs one sample to its last line: node run.js FILE STAND_IN_PORT. Exit code 75 says what it lacks.
import cluster from "node:cluster";
import { writeSync } from "node:fs";
import { setImmediate } from "node:timers/promises";
import { pathToFileURL } from "node:url";
import { confine } from "./confine.js";

const [file, standInPort] = process.argv.slice(2);

function needs(what) {
  writeSync(process.stderr.fd, `\nneeds ${what}`);
  process.exit(75);
}

confine(Number(standInPort), needs);
Object.assign(globalThis, await import("./prelude.js"));

try {
  await import(pathToFileURL(file));
} catch (error) {
  if (error.code === "ERR_MISSING_DEPENDENCY") needs(`an optional peer: ${error.message}`);
  throw error;
}
await setImmediate(); // for a rejection that nothing handles
if (cluster.isPrimary) process.exit(0);
