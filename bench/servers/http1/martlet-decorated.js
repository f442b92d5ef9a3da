import { createServer } from "martlet";
import { createApplication } from "martlet/declarative";
import { importCompiled } from "../../../test/support/compile.js";
import * as content from "./content.js";

export default async function start() {
  const { Content, Routes } = await importCompiled(new URL("decorated.ts", import.meta.url));
  const application = createApplication([Routes]);
  application.registry.add(Content, { value: content });
  return (await createServer(await application.serverOptions()).start()).port;
}
