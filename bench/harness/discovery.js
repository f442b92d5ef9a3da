// Finds the files of bench/suites and bench/micro, and keeps what the command line selects.
import { existsSync, readdirSync } from "node:fs";
import { bun } from "./programs.js";
import { SUBJECT } from "./ratios.js";

const isSelected = (names, name) => names === undefined || names.includes(name);

/** A workload is named alone, which selects it in every suite, or by its id: `suite/name`. */
const isWanted = ({ workloads }, suite, name) =>
  isSelected(workloads, name) || isSelected(workloads, `${suite}/${name}`);

function filesIn(folder) {
  const url = new URL(`../${folder}/`, import.meta.url);
  return (existsSync(url) ? readdirSync(url) : [])
    .filter((file) => file.endsWith(".js"))
    .sort()
    .map((file) => ({ name: file.slice(0, -".js".length), url: new URL(file, url) }));
}

export function selectMicro(settings) {
  if (settings.servers || !isSelected(settings.suites, "micro")) return [];
  return filesIn("micro").filter(({ name }) => isWanted(settings, "micro", name));
}

/** Each workload comes with the fields of its suite as defaults, and with the servers that can run here. */
export async function selectWorkloads(settings) {
  const selected = [];
  for (const file of filesIn("suites").filter(({ name }) => isSelected(settings.suites, name))) {
    const { workloads, ...defaults } = (await import(file.url)).default;
    for (const own of workloads.filter(({ name }) => isWanted(settings, file.name, name))) {
      const workload = { id: `${file.name}/${own.name}`, unit: "request", targets: [], ...defaults, ...own };
      const wanted = settings.servers ?? (settings.isQuick ? [SUBJECT, workload.baseline] : undefined);
      const servers = Object.entries(workload.servers).filter(
        ([name, server]) => isSelected(wanted, name) && (server.runtime !== "bun" || bun.version),
      );
      if (servers.length > 0) selected.push({ ...workload, servers: Object.fromEntries(servers) });
    }
  }
  return selected;
}
