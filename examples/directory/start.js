// The one command: installs the SQLite driver if it is missing, then starts the service.
import { spawnSync } from "node:child_process";
import { createRequire } from "node:module";

// It is an optional peer of this repository, and npm skips those unless it is given another kind.
const INSTALL = "npm install --save-dev --no-save better-sqlite3@12";

function hasDriver() {
  try {
    return Boolean(createRequire(import.meta.url).resolve("better-sqlite3"));
  } catch {
    return false;
  }
}

if (!hasDriver()) {
  console.log(`better-sqlite3 is missing. Running "${INSTALL}", which may compile for a few minutes.`);
  spawnSync(INSTALL, { cwd: new URL("../../", import.meta.url), shell: true, stdio: "inherit" });
  if (!hasDriver()) {
    console.error(
      "That did not install it. Where there is no prebuilt binary, it takes Python, make and a C++ compiler.",
    );
    process.exit(1);
  }
}

await import("./main.js");
