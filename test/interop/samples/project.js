import { mkdir, symlink, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { root } from "../../../scripts/entry-points.js";
import { scratchFolder } from "../../support/processes.js";

/** A reader's folder, with Martlet and the development dependencies linked in rather than installed. */
export async function linkedProject(t) {
  const parent = await scratchFolder(t);
  const folder = join(parent, "project");
  await mkdir(join(folder, "node_modules"), { recursive: true });
  await symlink(join(root, "node_modules"), join(parent, "node_modules"));
  await symlink(root, join(folder, "node_modules/martlet"));
  await writeFile(join(folder, "package.json"), '{ "type": "module" }');
  return folder;
}
