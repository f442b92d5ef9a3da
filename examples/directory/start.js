// The one command: installs the SQLite driver if it is missing, then starts the service.
import { spawnSync } from "node:child_process";

// It is an optional peer of this repository, and npm skips those unless it is given another kind.
const INSTALL = "npm install --save-dev --no-save better-sqlite3@12";
const cwd = new URL("../../", import.meta.url);

/** Asks another process, since Node would remember in this one that the package was missing. */
function hasDriver() {
  return spawnSync(process.execPath, ["-e", 'require.resolve("better-sqlite3")'], { cwd }).status === 0;
}

if (!hasDriver()) {
  console.log(`better-sqlite3 is missing. Running "${INSTALL}", which may compile for a few minutes.`);
  spawnSync(INSTALL, { cwd, shell: true, stdio: "inherit" });
  if (!hasDriver()) {
    console.error(
      "That did not install it. Where there is no prebuilt binary, it takes Python, make and a C++ compiler.",
    );
    process.exit(1);
  }
}

await import("./main.js");
