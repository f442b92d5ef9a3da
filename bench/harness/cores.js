// Keeps the measured process on one core and everything else on another.
import { spawnSync } from "node:child_process";

const [loadCore, serverCore] = allowedCores().slice(-2);

function allowedCores() {
  const { stdout } = spawnSync("taskset", ["-cp", `${process.pid}`], { encoding: "utf8" });
  const list = stdout?.match(/: ([\d,-]+)\s*$/)?.[1];
  return (list?.split(",") ?? []).flatMap((range) => {
    const [first, last = first] = range.split("-").map(Number);
    return Array.from({ length: last - first + 1 }, (_, index) => first + index);
  });
}

/** Pins this process, and so every load generator that it runs or starts. False if that is impossible. */
export function pinToLoadCore() {
  if (serverCore === undefined) return false;
  return spawnSync("taskset", ["-acp", `${loadCore}`, `${process.pid}`]).status === 0;
}

/** The command line that runs `commandLine` on the server's core. */
export function onServerCore(commandLine) {
  return serverCore === undefined ? commandLine : ["taskset", "-c", `${serverCore}`, ...commandLine];
}
