#!/usr/bin/env node
// The `martlet` command.
import { createRequire } from "node:module";
import { MartletError } from "../index.js";
import { runBench } from "./bench-command.js";
import { inFlagTerms, usageError } from "./flags.js";
import { HELP } from "./help.js";
import { printable } from "./text.js";

const CANNOT_RUN = 2;

async function run([command, ...args]: string[]): Promise<number> {
  if (command === "bench") return runBench(args);
  if (command === "--version" || command === "-v") {
    console.log(createRequire(import.meta.url)("../../package.json").version);
  } else if (command === "--help" || command === "-h" || command === "help") {
    console.log(HELP);
  } else {
    const problem = command === undefined ? "A command is missing" : "That is not a command";
    throw usageError(`${problem}. Try: martlet bench URL, or martlet --help`);
  }
  return 0;
}

// A reader such as `head` may leave early.
process.stdout.on("error", (error: NodeJS.ErrnoException) => {
  if (error.code !== "EPIPE") throw error;
});

// A top-level await in any module would have the bundler split `import "martlet"` into a further file.
run(process.argv.slice(2)).then(
  (code) => {
    process.exitCode = code;
  },
  (error) => {
    if (!(error instanceof MartletError)) throw error;
    console.error(`martlet: ${printable(inFlagTerms(error))}`);
    process.exitCode = CANNOT_RUN;
  },
);
