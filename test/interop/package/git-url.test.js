import { test } from "node:test";
import { pathToFileURL } from "node:url";
import { output } from "../../support/processes.js";
import { copyOfProject, install, useInstall } from "./install.js";

test("a git URL, which builds itself", async (t) => {
  const cwd = await copyOfProject(t);
  const git = (...args) =>
    output("git", ["-c", "user.name=test", "-c", "user.email=test@example.com", ...args], { cwd });
  await git("init");
  await git("add", ".");
  await git("commit", "-m", "copy");
  await useInstall(t, await install(t, `git+${pathToFileURL(cwd)}`));
});
