// Regenerates each `gen` folder from the `proto` folder beside it: TypeScript in src/, JavaScript elsewhere.
import { execFileSync } from "node:child_process";
import { readdirSync } from "node:fs";
import { basename, dirname, join } from "node:path";

for (const root of ["src", "test", "bench", "examples"]) {
  const folders = readdirSync(root, { recursive: true }).filter((path) => basename(path) === "proto");
  for (const folder of folders) {
    const plugin = {
      local: "protoc-gen-es",
      out: join(root, dirname(folder), "gen"),
      opt: [root === "src" ? "target=ts" : "target=js", "import_extension=js"],
    };
    const template = JSON.stringify({ version: "v2", clean: true, plugins: [plugin] });
    execFileSync("buf", ["generate", join(root, folder), "--template", template], { stdio: "inherit" });
  }
}
