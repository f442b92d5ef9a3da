// Runs the test files that its arguments name, one after the other. They share the cost of starting Node, of
// loading the modules and of warming them up, which for most files is more than that of their tests.
import { test } from "node:test";
import { pathToFileURL } from "node:url";

for (const file of process.argv.splice(2)) {
  await import(pathToFileURL(file));
  // Tests run in order, so the next file is not loaded before those of this one are over.
  await new Promise((resolve) => test(`end of ${file}`, () => resolve()));
}
